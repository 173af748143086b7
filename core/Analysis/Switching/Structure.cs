using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;

namespace EpiMpc.Analysis.Switching;

/// <summary>Part of the horizon, from the previous span's end to the unknown <c>End</c>, and each control's arc on it.</summary>
internal sealed record PhaseSpan(int End, int[] Arcs, Phase Phase);

/// <summary>The unknowns of a sequence of arcs: the switching times, then the final time, then the singular levels.</summary>
internal sealed class Structure
{
    private readonly SwitchingModel _model;

    /// <param name="model">The scenario's terms.</param>
    /// <param name="arcs">For each control, its arcs.</param>
    /// <param name="resolution">Within this time, a switch onto or off a constraint is one with another control's.</param>
    public Structure(SwitchingModel model, ImmutableArray<ImmutableArray<Arc>> arcs, double resolution)
    {
        _model = model;
        Arcs = arcs;
        Resolution = resolution;
        List<(int Control, double Time, bool IsOnConstraint)> switches = [];
        int[][] inner =
            [.. arcs.Select((sequence, j) => sequence.Zip(sequence.Skip(1), (left, right) => Switch(j, left, right)).ToArray())];
        FinalTime = switches.Count;
        Ends = [.. inner.Select(ofControl => ofControl.Append(FinalTime).ToArray())];
        List<double> start = [.. switches.Select(at => at.Time), arcs[0][^1].End];
        Levels =
            [.. arcs.Select(control => control.Select(arc => arc.Kind == ArcKind.Singular ? Level(arc) : (int?)null).ToArray())];
        Start = [.. start];

        int Switch(int control, Arc left, Arc right)
        {
            bool isOnConstraint = left.Kind == ArcKind.Boundary || right.Kind == ArcKind.Boundary;
            int shared = switches.FindIndex(other => other.Control != control
                && (isOnConstraint || other.IsOnConstraint) && Math.Abs(other.Time - left.End) < resolution);
            if (shared < 0)
            {
                switches.Add((control, left.End, isOnConstraint));
            }

            return shared < 0 ? switches.Count - 1 : shared;
        }

        int Level(Arc arc)
        {
            start.Add(arc.Level);
            return start.Count - 1;
        }
    }

    public ImmutableArray<ImmutableArray<Arc>> Arcs { get; }

    public double Resolution { get; }

    /// <summary>The index of the final time, which is also the number of switches.</summary>
    public int FinalTime { get; }

    /// <summary>For each control and arc, the index of the time at which it ends.</summary>
    public int[][] Ends { get; }

    /// <summary>For each control and singular arc, the index of its level.</summary>
    public int?[][] Levels { get; }

    /// <summary>The unknowns as the arcs have them.</summary>
    public double[] Start { get; }

    public bool HasSingularArc => Start.Length > FinalTime + 1;

    /// <summary>Different controls' switches may pass one another, so the order follows the values.</summary>
    public List<PhaseSpan> Spans(double[] unknowns)
    {
        List<PhaseSpan> spans = [];
        int[] current = new int[Arcs.Length];
        foreach (int end in Enumerable.Range(0, FinalTime).OrderBy(index => unknowns[index]).Append(FinalTime))
        {
            spans.Add(new PhaseSpan(end, current, _model.PhaseOf([.. current.Select((arc, j) => Arcs[j][arc])])));
            current = [.. current.Select((arc, j) => Ends[j][arc] == end ? arc + 1 : arc)];
        }

        return spans;
    }

    /// <summary>What the controls' variables hold on a span.</summary>
    public double[] LevelsOn(PhaseSpan span, double[] unknowns) =>
        [.. span.Arcs.Select((arc, j) => Levels[j][arc] is { } level ? unknowns[level] : Arcs[j][arc].Level)];

    public ImmutableArray<ImmutableArray<Arc>> ArcsAt(double[] unknowns) =>
    [
        .. Arcs.Select((ofControl, j) => ofControl.Select((arc, a) => arc with
        {
            Start = a == 0 ? 0 : unknowns[Ends[j][a - 1]],
            End = unknowns[Ends[j][a]],
            Level = Levels[j][a] is { } level ? unknowns[level] : arc.Level,
        }).ToImmutableArray()),
    ];
}
