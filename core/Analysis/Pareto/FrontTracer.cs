using System.Collections.Immutable;
using System.Diagnostics;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Pareto;

/// <summary>
/// Traces cost against final time. Each point fixes the time, as in the epsilon-constraint method, so it also reaches the
/// non-convex parts that weighted sums jump across. It halves the longest gap so far, so its neighbours give the guess.
/// </summary>
internal sealed class FrontTracer
{
    // The points then cut the front into a hundred parts.
    public const int DefaultPoints = 101;

    // Ends nearer than this share of the cost or of the time are one plan, found twice.
    private const double SameEnd = 1e-4;

    // A gap that is this share of the front's span of time, and still long, is a jump in the cost.
    private const double NarrowestGap = 1e-6;

    // Dominated and failed stretches get fewer points, but some, since part of the front may hide in them.
    private const double DominatedShare = 0.25;

    // The ripple of the points' coarser grid can favour one that is a few places from the true compromise, so the search for
    // that goes this share of the front's span of time beyond the neighbours.
    private const double CompromiseMargin = 0.05;

    private readonly PointSolver _solver;
    private readonly TimeSlope _slope;
    private readonly FrontEnds _ends;
    private readonly List<FailedPoint> _failures = [];

    // These are the times that were tried, in order. One that failed has no point.
    private readonly List<(double Time, FrontPoint? Point)> _tried;

    private FrontTracer(Scenario scenario, PointSolver solver, FrontEnds ends)
    {
        _solver = solver;
        _ends = ends;
        _slope = new TimeSlope(scenario);
        _tried = [.. DistinctEnds(ends).Select(point => (point.FinalTime, point))];
    }

    /// <param name="scenario">Its horizon is the longest time allowed.</param>
    /// <param name="points">How many final times to solve for, with both ends.</param>
    /// <param name="cancellation">Stops the work with an <see cref="OperationCanceledException"/>.</param>
    /// <exception cref="ScenarioException">The scenario has nothing to optimise, or is too large.</exception>
    public static Front Trace(Scenario scenario, int points = DefaultPoints, CancellationToken cancellation = default)
    {
        scenario.RequireDenseSize("pareto, which leaves the final time free,");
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

    private static FrontPoint[] DistinctEnds(FrontEnds ends)
    {
        var fastest = new FrontPoint(ends.Fastest, 1);
        var cheapest = new FrontPoint(ends.Cheapest, 0);
        if (fastest.Cost - cheapest.Cost <= SameEnd * ends.CostSize)
        {
            return [fastest];
        }

        return cheapest.FinalTime - fastest.FinalTime <= SameEnd * cheapest.FinalTime ? [cheapest] : [fastest, cheapest];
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

        DescendDeeperValley();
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

    // Lengths are measured with the spans of time and of cost both as one. The result is the index of the gap's later side.
    private int? LongestGap()
    {
        double duration = _tried[^1].Time - _tried[0].Time;
        double saving = _ends.Fastest.Cost - _ends.Cheapest.Cost;
        double leastCost = _tried[0].Point!.Cost;
        double longest = 0;
        int? chosen = null;
        for (int k = 1; k < _tried.Count; k++)
        {
            double width = (_tried[k].Time - _tried[k - 1].Time) / duration;
            double drop = leastCost - (_tried[k].Point?.Cost ?? leastCost);
            bool leavesFront = _tried[k - 1].Point?.Cost == leastCost;
            double flatLength = leavesFront ? width : DominatedShare * width;
            double length = drop > 0 ? double.Hypot(width, drop / saving) : flatLength;
            if (length > longest && width > NarrowestGap)
            {
                longest = length;
                chosen = k;
            }

            if (drop > 0)
            {
                leastCost = _tried[k].Point!.Cost;
            }
        }

        return chosen;
    }

    private void Halve(int gap)
    {
        double time = (_tried[gap - 1].Time + _tried[gap].Time) / 2;
        Plan later = _tried[_tried.FindIndex(gap, entry => entry.Point is not null)].Point!.Plan;

        // The fastest plan's multipliers price time, not cost, so they would mislead.
        Plan? earlier = gap > 1 ? _tried[gap - 1].Point?.Plan : null;
        bool isNear = earlier?.Schedule.Intervals == later.Schedule.Intervals && earlier.HasMultipliers == later.HasMultipliers;
        Plan guess = isNear ? PlanInterpolation.Between(earlier!, later, time) : PlanInterpolation.Stretch(later, time);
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
    private void DescendDeeperValley()
    {
        FrontPoint lowest = _tried.Select(entry => entry.Point).OfType<FrontPoint>().MinBy(point => point.Cost)!;
        int at = _tried.FindIndex(entry => entry.Time == lowest.FinalTime);
        if (at == 0 || at == _tried.Count - 1)
        {
            return;
        }

        bool isDeeper = lowest.Cost < _ends.Cheapest.Cost - (SameEnd * _ends.CostSize);
        Plan descended = isDeeper ? _ends.Descend(_solver, lowest.Plan) : lowest.Plan;
        Plan bottom = descended.Cost <= lowest.Cost ? descended : lowest.Plan;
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
        double margin = CompromiseMargin * (_tried[^1].Time - _tried[0].Time);
        double from = Math.Max(_tried[Math.Max(at - 1, 0)].Time - margin, _solver.Allowed.Earliest);
        double to = Math.Min(_tried[Math.Min(at + 1, _tried.Count - 1)].Time + margin, _tried[^1].Time);
        Plan guess = Scalarization.AddCostState(nearest.Plan);
        if (at == 0)
        {
            guess = guess.WithoutMultipliers();
        }

        // Half the squared distance over the cost has a slope of one by the cost, so the guess's multipliers still fit.
        double scale = Math.Max(nearest.Cost, SameEnd * nearest.Distance);
        double square = nearest.Distance * nearest.Distance;
        var distance = new Scalarization(Distance: 0.5 / scale) { Changes = _solver.CostOfChanges(nearest.Plan) };
        Solution solution = _solver.Polish(distance, (from, to), guess, 0.5 * square / scale);
        if (solution is not { Status: SolveStatus.Optimal, Plan: { } scalarized })
        {
            cautions.Add($"The compromise is the nearest of the points, because refining it failed: {solution.Message}");
            return nearest;
        }

        // There the front is square to the line from the origin, which gives the weight.
        Plan plan = _solver.RemoveCostState(scalarized);
        var refined = new FrontPoint(plan, plan.Schedule.End / (Math.Max(plan.Cost, 0) + plan.Schedule.End));
        FrontPoint? end = new[] { points[0], points[^1] }.FirstOrDefault(point =>
            Math.Abs(point.FinalTime - refined.FinalTime) <= SameEnd * points[0].FinalTime
            && Math.Abs(point.Cost - refined.Cost) <= SameEnd * _ends.CostSize);
        return end ?? (refined.Distance <= (1 + SameEnd) * nearest.Distance
            ? refined with { IsSupported = nearest.IsSupported }
            : nearest);
    }
}
