using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Arcs;

/// <summary>Cuts a control into arcs: it classifies each interval, then drops what only the grid has caused.</summary>
internal sealed class ArcFinder(ConstrainedHamiltonian hamiltonian, Plan plan, Activity activity, int control)
{
    // A switch that falls inside an interval disturbs its neighbours too, so a run of up to this length may be no real arc.
    private const int LongestSliver = 3;

    // One ringing junction leaves a few short runs. This many in a row are chattering.
    private const int MinChatteringRuns = 5;

    // A control fades towards a bound unless the Hamiltonian's peak lies beyond it by this share of the control's size.
    private const double FadingTolerance = 1e-7;

    // A multiplier below this share of its peak is only what the barrier leaves behind.
    private const double MultiplierShare = 1e-3;

    // On a boundary arc the slack is below this from the start, while at a touch point it is still closing.
    private const double BoundarySlack = 1e-7;
    private const int EarlyPartOfRun = 8;

    // A bump of less than this share of the control's size is ringing, and not a pulse.
    private const double MinPulseHeight = 0.05;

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
        List<IntervalRun> raw = IntervalRun.Join(intervals.Select(k => Classify(k, moves)));
        List<IntervalRun> all = IntervalRun.Join(MergeChatter(raw).Select(FreeIfTouchPoint));
        List<IntervalRun> kept = IntervalRun.Join(all.Select((_, at) => DropIfSliver(all, at)).OfType<IntervalRun>());
        return new Junctions(plan.Schedule, control, _bounds).Arcs(kept.Count > 0 ? kept : all);
    }

    private IntervalRun Classify(int k, bool moves)
    {
        if (activity.BoundAt(control, k) is { } bound && !(moves && IsFading(bound, k)))
        {
            return new IntervalRun(bound, null, k, k + 1);
        }

        int? held = HeldConstraint(c => activity.Binds(c, k)
            && (hamiltonian.Scenario.PathConstraints[c].IsMixed || k == 0 || activity.Binds(c, k - 1)));
        return new IntervalRun(held is null ? FreeKind : ArcKind.Boundary, held, k, k + 1);
    }

    private int? HeldConstraint(Func<int, bool> binds) => Enumerable.Range(0, hamiltonian.HoldingControls.Length)
        .Where(c => hamiltonian.HoldingControls[c][control] && binds(c))
        .Cast<int?>()
        .FirstOrDefault();

    // A smooth control can fade towards a bound for a long time without reaching it.
    private bool IsFading(ArcKind bound, int k)
    {
        if (_isLinear || !plan.HasMultipliers)
        {
            return false;
        }

        double[] point = hamiltonian.PointAt(plan, k, 0.5);
        point[hamiltonian.FirstControl + control] = bound == ArcKind.Min ? _bounds.Min : _bounds.Max;
        double[] slopes = _slopes.Evaluate(point);
        double inwardSlope = bound == ArcKind.Min ? slopes[0] : -slopes[0];
        return inwardSlope > -FadingTolerance * activity.ControlSizes[control] * Math.Abs(slopes[1]);
    }

    // A state that only touches its bound stays near it for a while, but its multiplier is all in one place.
    private IntervalRun FreeIfTouchPoint(IntervalRun run)
    {
        if (run.Constraint is not { } c || hamiltonian.Scenario.PathConstraints[c].IsMixed || plan.PathMultipliers.IsEmpty)
        {
            return run;
        }

        double[] values = [.. plan.PathMultipliers[c][Math.Max(0, run.First - 1)..run.End]];
        double least = MultiplierShare * values.Max();
        int spread = Array.FindLastIndex(values, value => value >= least) - Array.FindIndex(values, value => value >= least);
        bool isTouch = spread < LongestSliver
            && activity.Slacks[c][run.First + (run.Length / EarlyPartOfRun)] > BoundarySlack;
        return isTouch ? run with { Kind = FreeKind, Constraint = null } : run;
    }

    // Many slivers in a row stand for their average, which lies between the bounds.
    private IEnumerable<IntervalRun> MergeChatter(List<IntervalRun> runs)
    {
        for (int at = 0; at < runs.Count;)
        {
            int count = runs.Skip(at).TakeWhile(run => run.Length <= 2 * LongestSliver).Count();
            if (count < MinChatteringRuns)
            {
                yield return runs[at++];
                continue;
            }

            int first = runs[at].First;
            int end = runs[at + count - 1].End;
            int? held = HeldConstraint(c => activity.Slacks[c][first..end].Average() <= Activity.Near);
            yield return new IntervalRun(held is null ? FreeKind : ArcKind.Boundary, held, first, end);
            at += count;
        }
    }

    private IntervalRun? DropIfSliver(List<IntervalRun> runs, int at)
    {
        IntervalRun run = runs[at];
        IntervalRun[] neighbours = [.. new[] { at - 1, at + 1 }.Select(runs.ElementAtOrDefault).OfType<IntervalRun>()];
        if (run.Length > LongestSliver || neighbours.Length == 0)
        {
            return run;
        }

        // A control rings where it joins a singular or boundary arc, and may hit a bound as it does.
        if (run.IsAtBound)
        {
            return neighbours.Any(other => !other.IsAtBound && other.Length > LongestSliver) ? null : run;
        }

        bool interruptsOneBound = neighbours.All(other => other.IsAtBound && other.Kind == neighbours[0].Kind);
        return _isLinear && interruptsOneBound ? AsPulse(run, neighbours[0].Kind) : null;
    }

    // A pulse of full effort that is shorter than an interval shows as partial effort. The result is null if it is no pulse.
    private IntervalRun? AsPulse(IntervalRun run, ArcKind surrounding)
    {
        double rest = surrounding == ArcKind.Min ? _bounds.Min : _bounds.Max;
        double height = plan.Schedule.Controls[control][run.First..run.End].Max(value => Math.Abs(value - rest));
        if (height <= MinPulseHeight * activity.ControlSizes[control])
        {
            return null;
        }

        ArcKind opposite = surrounding == ArcKind.Min ? ArcKind.Max : ArcKind.Min;
        return run.Kind == ArcKind.Boundary ? run : run with { Kind = opposite };
    }
}
