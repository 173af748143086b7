using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Arcs;

/// <summary>Cuts a control into arcs: it classifies each interval, then drops what only the grid has caused.</summary>
internal sealed class ArcFinder(ConstrainedHamiltonian hamiltonian, Plan plan, Activity activity, int control)
{
    private const int LongestSliver = 3;
    private const int FewestChatters = 5;

    private readonly ControlVariable _bounds = hamiltonian.Scenario.Controls[control];
    private readonly bool _isLinear = hamiltonian.IsLinearIn(control);

    private readonly Interpreter _slopes =
        hamiltonian.Compile([hamiltonian.Terms.ControlSlopes[control], hamiltonian.Terms.ControlCurvature[control, control]]);

    private ArcKind FreeKind => _isLinear ? ArcKind.Singular : ArcKind.Interior;

    /// <summary>For each control, its arcs in order.</summary>
    public static ImmutableArray<ImmutableArray<Arc>> Find(Scenario scenario, Plan plan)
    {
        var hamiltonian = new ConstrainedHamiltonian(scenario);
        var activity = new Activity(hamiltonian, plan);
        return [.. scenario.Controls.Select((_, j) => new ArcFinder(hamiltonian, plan, activity, j).Find())];
    }

    private ImmutableArray<Arc> Find()
    {
        int[] intervals = [.. Enumerable.Range(0, plan.Schedule.Intervals)];
        bool moves = intervals.Any(k => activity.BoundAt(control, k) is null);
        List<Stretch> raw = Stretch.Join(intervals.Select(k => Classify(k, moves)));
        List<Stretch> all = Stretch.Join(MergeChatter(raw).Select(FreeIfTouch));
        List<Stretch> kept = Stretch.Join(all.Select((_, at) => Keep(all, at)).OfType<Stretch>());
        return new Junctions(plan.Schedule, control, _bounds).Arcs(kept.Count > 0 ? kept : all);
    }

    private Stretch Classify(int k, bool moves)
    {
        if (activity.BoundAt(control, k) is { } bound && !(moves && IsFading(bound, k)))
        {
            return new Stretch(bound, null, k, k + 1);
        }

        int? held = Held(c => activity.Binds(c, k)
            && (hamiltonian.Scenario.PathConstraints[c].IsMixed || k == 0 || activity.Binds(c, k - 1)));
        return new Stretch(held is null ? FreeKind : ArcKind.Boundary, held, k, k + 1);
    }

    private int? Held(Func<int, bool> binds) => Enumerable.Range(0, hamiltonian.Holders.Length)
        .Where(c => hamiltonian.Holders[c][control] && binds(c))
        .Cast<int?>()
        .FirstOrDefault();

    // A smooth control can fade towards a bound for a long time without reaching it.
    private bool IsFading(ArcKind bound, int k)
    {
        if (_isLinear || plan.Costates.IsEmpty)
        {
            return false;
        }

        double[] point = hamiltonian.PointAt(plan, k, 0.5);
        point[hamiltonian.FirstControl + control] = bound == ArcKind.Min ? _bounds.Min : _bounds.Max;
        double[] slopes = _slopes.Evaluate(point);
        return (bound == ArcKind.Min ? slopes[0] : -slopes[0]) > -1e-7 * activity.ControlSizes[control] * Math.Abs(slopes[1]);
    }

    // A state that only touches its bound stays near it for a while, but its multiplier is all in one place.
    private Stretch FreeIfTouch(Stretch stretch)
    {
        if (stretch.Constraint is not { } c || hamiltonian.Scenario.PathConstraints[c].IsMixed || plan.PathMultipliers.IsEmpty)
        {
            return stretch;
        }

        double[] values = [.. plan.PathMultipliers[c][Math.Max(0, stretch.First - 1)..stretch.End]];
        double least = 1e-3 * values.Max();
        int spread = Array.FindLastIndex(values, value => value >= least) - Array.FindIndex(values, value => value >= least);
        bool isTouch = spread < LongestSliver && activity.Slacks[c][stretch.First + (stretch.Length / 8)] > 1e-7;
        return isTouch ? stretch with { Kind = FreeKind, Constraint = null } : stretch;
    }

    // Many slivers in a row stand for their average, which lies between the bounds.
    private IEnumerable<Stretch> MergeChatter(List<Stretch> stretches)
    {
        for (int at = 0; at < stretches.Count;)
        {
            int count = stretches.Skip(at).TakeWhile(stretch => stretch.Length <= 2 * LongestSliver).Count();
            if (count < FewestChatters)
            {
                yield return stretches[at++];
                continue;
            }

            int first = stretches[at].First, end = stretches[at + count - 1].End;
            int? held = Held(c => activity.Slacks[c][first..end].Average() <= Activity.Near);
            yield return new Stretch(held is null ? FreeKind : ArcKind.Boundary, held, first, end);
            at += count;
        }
    }

    private Stretch? Keep(List<Stretch> stretches, int at)
    {
        Stretch stretch = stretches[at];
        Stretch[] neighbours = [.. new[] { at - 1, at + 1 }.Select(stretches.ElementAtOrDefault).OfType<Stretch>()];
        if (stretch.Length > LongestSliver || neighbours.Length == 0)
        {
            return stretch;
        }

        // A control rings where it joins a singular or boundary arc, and may hit a bound as it does.
        if (stretch.IsAtBound)
        {
            return neighbours.Any(other => !other.IsAtBound && other.Length > LongestSliver) ? null : stretch;
        }

        // A pulse of full effort that is shorter than an interval shows as partial effort.
        if (_isLinear && neighbours.All(other => other.IsAtBound && other.Kind == neighbours[0].Kind))
        {
            (ArcKind kind, double rest) =
                neighbours[0].Kind == ArcKind.Min ? (ArcKind.Max, _bounds.Min) : (ArcKind.Min, _bounds.Max);
            double height = plan.Schedule.Controls[control][stretch.First..stretch.End].Max(value => Math.Abs(value - rest));
            bool isPulse = height > 0.05 * activity.ControlSizes[control];
            return !isPulse ? null : stretch.Kind == ArcKind.Boundary ? stretch : stretch with { Kind = kind };
        }

        return null;
    }
}
