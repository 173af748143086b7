using System.Collections.Immutable;
using System.Diagnostics;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Pareto;

/// <summary>
/// Traces cost against final time. Each point fixes the time, which also reaches the hollows that weighted sums jump across.
/// It halves the longest gap so far, so its neighbours on both sides give the guess.
/// </summary>
internal sealed class FrontTracer
{
    public const int DefaultPoints = 101;

    // Ends nearer than this share of the cost or of the time are one plan, found twice.
    private const double SameEnd = 1e-4;

    // A gap that is this share of the front's span of time, and still long, is a jump in the cost.
    private const double NarrowestGap = 1e-6;

    // Dominated and failed stretches get fewer points, but some, since part of the front may hide in them.
    private const double DoubtfulShare = 0.25;

    private readonly PointSolver _solver;
    private readonly TimeSlope _slope;
    private readonly FrontEnds _ends;
    private readonly List<FailedPoint> _failures = [];

    // Every time that was tried, in order; one that failed has no point.
    private readonly List<(double Time, FrontPoint? Point)> _tried;

    private FrontTracer(Scenario scenario, PointSolver solver, FrontEnds ends)
    {
        (_solver, _ends, _slope) = (solver, ends, new TimeSlope(scenario));
        FrontPoint fastest = new(ends.Fastest, 1), cheapest = new(ends.Cheapest, 0);
        _tried = fastest.Cost - cheapest.Cost <= SameEnd * ends.CostSize ? [(fastest.FinalTime, fastest)]
            : cheapest.FinalTime - fastest.FinalTime <= SameEnd * cheapest.FinalTime ? [(cheapest.FinalTime, cheapest)]
            : [(fastest.FinalTime, fastest), (cheapest.FinalTime, cheapest)];
    }

    /// <param name="scenario">Its horizon is the longest time allowed.</param>
    /// <param name="points">How many final times to solve for, with both ends.</param>
    /// <param name="cancellation">Stops the work with an <see cref="OperationCanceledException"/>.</param>
    /// <exception cref="ScenarioException">The scenario has nothing to optimise, or is too large.</exception>
    public static Front Trace(Scenario scenario, int points = DefaultPoints, CancellationToken cancellation = default)
    {
        long started = Stopwatch.GetTimestamp();
        var solver = new PointSolver(scenario, cancellation);
        List<string> cautions = [];
        (FrontEnds? ends, Solution last) = FrontEnds.Find(solver, cautions);
        Front front = ends is null
            ? new Front(last.Status) { Message = last.Message }
            : new FrontTracer(scenario, solver, ends).Fill(points, cautions);
        return front with
        {
            Cautions = [.. cautions],
            Iterations = solver.Iterations,
            Elapsed = Stopwatch.GetElapsedTime(started),
        };
    }

    private Front Fill(int count, List<string> cautions)
    {
        if (_solver.Allowed.Earliest == 0 && _tried[0].Time < SameEnd * _solver.Allowed.Latest)
        {
            cautions.Add("The fastest plan ends at once: no constraint takes time to meet, and the horizon has no 'min'.");
        }

        while (_tried.Count < count && LongestGap() is { } gap)
        {
            Halve(gap);
        }

        SettleDeeperValley();
        (ImmutableArray<FrontPoint> points, ImmutableArray<FrontPoint> dominated) =
            Dominance.Split(_tried.Select(entry => entry.Point).OfType<FrontPoint>(), SameEnd * _ends.CostSize);
        return new Front(SolveStatus.Optimal)
        {
            Points = points,
            Dominated = dominated,
            Compromise = Compromise(points, cautions),
            Failures = [.. _failures.OrderByDescending(failure => failure.FinalTime)],
        };
    }

    // Measured with the spans of time and of cost both as one. It is the index of the gap's later side.
    private int? LongestGap()
    {
        double duration = _tried[^1].Time - _tried[0].Time, saving = _ends.Fastest.Cost - _ends.Cheapest.Cost;
        (double longest, double least) = (0, _tried[0].Point!.Cost);
        int? chosen = null;
        for (int k = 1; k < _tried.Count; k++)
        {
            double width = (_tried[k].Time - _tried[k - 1].Time) / duration, drop = least - (_tried[k].Point?.Cost ?? least);
            bool leavesFront = _tried[k - 1].Point?.Cost == least;
            double length = drop > 0 ? double.Hypot(width, drop / saving) : leavesFront ? width : DoubtfulShare * width;
            (longest, chosen) = length > longest && width > NarrowestGap ? (length, k) : (longest, chosen);
            least = drop > 0 ? _tried[k].Point!.Cost : least;
        }

        return chosen;
    }

    private void Halve(int gap)
    {
        double time = (_tried[gap - 1].Time + _tried[gap].Time) / 2;
        Plan later = _tried[_tried.FindIndex(gap, entry => entry.Point is not null)].Point!.Plan;

        // The fastest plan's multipliers price time, not cost, so they would mislead.
        Plan? earlier = gap > 1 ? _tried[gap - 1].Point?.Plan : null;
        bool isNear = earlier?.Schedule.Intervals == later.Schedule.Intervals;
        Plan guess = isNear ? Blend.Between(earlier!, later, time) : Blend.Stretch(later, time);
        Solution solution = _solver.Fixed(guess, _ends.Intervals, _ends.CostSize, isNear);
        if (solution is { Status: SolveStatus.Optimal, Plan: { } plan })
        {
            double saving = Math.Max(-_slope.Of(plan), 0);
            _tried.Insert(gap, (time, new FrontPoint(plan, saving / (1 + saving))));
        }
        else
        {
            _tried.Insert(gap, (time, null));
            _failures.Add(new FailedPoint(time, solution.Status, solution.Message));
        }
    }

    // The points can come upon a valley of cost that the search for the cheapest plan stepped over.
    private void SettleDeeperValley()
    {
        FrontPoint lowest = _tried.Select(entry => entry.Point).OfType<FrontPoint>().MinBy(point => point.Cost)!;
        int at = _tried.FindIndex(entry => entry.Time == lowest.FinalTime);
        if (at == 0 || at == _tried.Count - 1)
        {
            return;
        }

        bool isDeeper = lowest.Cost < _ends.Cheapest.Cost - (SameEnd * _ends.CostSize);
        Plan settled = isDeeper ? _ends.Settle(_solver, lowest.Plan) : lowest.Plan;
        Plan bottom = settled.Cost <= lowest.Cost ? settled : lowest.Plan;
        _tried[at] = (bottom.Schedule.End, new FrontPoint(bottom, 0));
        _tried.Sort((first, second) => first.Time.CompareTo(second.Time));
    }

    // The distance itself is minimised, around the nearest point.
    private FrontPoint Compromise(ImmutableArray<FrontPoint> points, List<string> cautions)
    {
        FrontPoint nearest = points.MinBy(point => point.Distance)!;
        if (points.Length == 1 || points[^1].Cost <= 0)
        {
            return nearest;
        }

        int at = _tried.FindIndex(entry => entry.Time == nearest.FinalTime);
        (double from, double to) = (_tried[Math.Max(at - 1, 0)].Time, _tried[Math.Min(at + 1, _tried.Count - 1)].Time);
        Plan guess = Scalarization.Lift(nearest.Plan);
        double scale = Math.Max(nearest.Cost, SameEnd * nearest.Distance), square = nearest.Distance * nearest.Distance;

        // The ripple of the points' coarser grid can favour one that is a few places from the true minimum.
        double margin = 0.05 * (_tried[^1].Time - _tried[0].Time);
        (from, to) = (Math.Max(from - margin, _solver.Allowed.Earliest), Math.Min(to + margin, _tried[^1].Time));
        Solution solution = _solver.Polish(
            new Scalarization(Distance: 0.5 / scale), (from, to), at == 0 ? guess.WithoutMultipliers() : guess, 0.5 * square / scale);
        if (solution is not { Status: SolveStatus.Optimal, Plan: { } aimed })
        {
            cautions.Add($"The compromise is the nearest of the points, because refining it failed: {solution.Message}");
            return nearest;
        }

        // There the front is square to the line from the origin, which gives the weight.
        Plan plan = _solver.Lower(aimed);
        var refined = new FrontPoint(plan, plan.Schedule.End / (Math.Max(plan.Cost, 0) + plan.Schedule.End));
        FrontPoint? end = new[] { points[0], points[^1] }.FirstOrDefault(point =>
            Math.Abs(point.FinalTime - refined.FinalTime) <= SameEnd * points[0].FinalTime
            && Math.Abs(point.Cost - refined.Cost) <= SameEnd * _ends.CostSize);
        return end ?? (refined.Distance <= (1 + SameEnd) * nearest.Distance
            ? refined with { IsSupported = nearest.IsSupported }
            : nearest);
    }
}
