using System.Diagnostics;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;

namespace EpiMpc.Optimization.Levels;

/// <summary>Solves a task that has stepwise controls: relax, round, and search.</summary>
/// <remarks>
/// The relaxation lets each stepwise control take any value between its levels in each block, with no minimum duration. It
/// allows every plan of levels, so its cost is a lower bound, as far as its local optimum is the global one.
/// </remarks>
internal sealed class LevelPlanner(PlanningTask task, SearchContext context) : ITaskPlanner
{
    // A plan that is cheaper than the relaxation by more than this share shows that to be only a local optimum.
    private const double BoundTolerance = 1e-3;

    // A plan may use a constraint's tolerance, which the relaxation does not, and so cost up to about this share less.
    private const double ToleranceGain = 1e-2;

    // Two grids give the same plan costs that differ by less than this share.
    private const double GridTolerance = 1e-3;

    private readonly long _started = Stopwatch.GetTimestamp();

    public int Iterations => context.Iterations;

    public Solution Refine(double period, double costTolerance)
    {
        double step = period;
        while (Math.Round(1 / step) < Math.Min(LevelSearch.FewestSteps, Grid.MostIntervals(task.Scenario) / 2))
        {
            step /= 2;
        }

        return Run(planner => planner.Refine(period, costTolerance), Grid.OfStep(step), earlier: null, refines: true);
    }

    public Solution Solve(Grid grid) => Run(planner => planner.Solve(grid), grid, earlier: null);

    public Solution SolveFrom(Candidate earlier, Grid grid, double typicalCost) =>
        Run(planner => planner.SolveFrom(earlier, grid, typicalCost), grid, earlier.Plan);

    public Solution SolveNear(Plan guess, Grid grid, double typicalCost, GridOptions options) =>
        Run(planner => planner.SolveNear(guess, grid, typicalCost, options), grid, guess);

    private Solution Run(Func<Planner, Solution> solve, Grid grid, Plan? earlier, bool refines = false)
    {
        Solution relaxed = context.Counted(solve(context.PlannerOf(task)));
        double effort = earlier is null ? 1 : LevelSearch.WarmEffort;
        try
        {
            Solution best = task.HasFreeEnd
                ? new FinalTimeScan(task, grid, relaxed, context).Run(earlier).Solution
                : new LevelSearch(task, task.WithRequiredNodes(grid), relaxed, context) { Effort = effort }
                    .Run(earlier?.Schedule).Solution;
            if (refines && best.Plan is { HasMultipliers: true, Schedule: var levels })
            {
                PlanningTask settled =
                    FixedLevels.Apply(task with { EarliestEnd = levels.End, LatestEnd = levels.End }, levels);
                Solution fine = context.Counted(solve(context.PlannerOf(settled)));
                best = IsNoWorse(fine, best) ? fine : best;
            }

            return Finished(best, LowerBound(relaxed, best, grid));
        }
        catch (NoSolutionException failure)
        {
            return Solution.Failure(failure.Message, Iterations, Stopwatch.GetElapsedTime(_started));
        }
    }

    private static bool IsNoWorse(Solution fine, Solution coarse) => fine.IsUsable
        && (!coarse.IsUsable || fine.Plan!.Cost <= coarse.Plan!.Cost + (GridTolerance * Math.Abs(coarse.Plan.Cost)));

    private double? LowerBound(Solution relaxed, Solution best, Grid grid)
    {
        if (!best.IsUsable)
        {
            return null;
        }

        double cost = best.Plan!.Cost;
        if (!relaxed.IsUsable || relaxed.Plan!.Cost > cost + (BoundTolerance * Math.Abs(cost)))
        {
            var options = new GridOptions(GridOptions.FullTolerance, GridOptions.WarmBarrier);
            double typicalCost = cost == 0 ? 1 : Math.Abs(cost);
            relaxed = context.Counted(context.PlannerOf(task).SolveNear(best.Plan, grid, typicalCost, options));
        }

        bool isBound = relaxed is { IsUsable: true, Plan.HasMultipliers: true } || task.LeavesNoChoice;
        isBound = isBound && relaxed.Plan!.Cost <= cost + (ToleranceGain * Math.Abs(cost));
        return isBound ? Math.Min(cost, relaxed.Plan!.Cost - (relaxed.CostErrorEstimate ?? 0)) : null;
    }

    private Solution Finished(Solution best, double? lowerBound) => new(best.Status)
    {
        Plan = best.Plan,
        Message = best.Message,
        Constraints = best.Constraints,
        CostErrorEstimate = best.CostErrorEstimate,
        LowerBound = lowerBound,
        Iterations = Iterations,
        Elapsed = Stopwatch.GetElapsedTime(_started),
    };
}
