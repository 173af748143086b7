using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Optimization.Solving;
using EpiMpc.Scenarios;

// The class is public under this namespace. Its file lies above the planners, so that the parent folder uses no subfolder.
namespace EpiMpc.Optimization;

/// <summary>Solves a scenario's optimal control problem.</summary>
public static class Solver
{
    // The last change of cost overstates the error, so this leaves the cost good to well within 1e-4.
    private const double CostTolerance = 3e-5;

    /// <summary>Finds the best controls from the scenario's initial state.</summary>
    /// <param name="scenario">The problem.</param>
    /// <param name="intervals">A fixed number of equal intervals; by default the grid is refined until the cost settles.</param>
    /// <param name="cancellation">Stops the solve with an <see cref="OperationCanceledException"/>.</param>
    /// <exception cref="ScenarioException">The scenario has nothing to optimise, or is too large.</exception>
    public static Solution Solve(Scenario scenario, int? intervals = null, CancellationToken cancellation = default) =>
        SolveObserved(scenario, intervals, observer: null, cancellation);

    /// <summary>Does the work of <see cref="Solve"/>, tells an observer of each iteration, and offers plans.</summary>
    internal static Solution SolveObserved(
        Scenario scenario, int? intervals, IIterationObserver<IterationSummary>? observer, CancellationToken cancellation,
        Incumbent? incumbent = null)
    {
        ArgumentNullException.ThrowIfNull(scenario);
        PlanningTask task = PlanningTask.Nominal(scenario);
        Grid.CheckSize(scenario, intervals ?? 1);
        ITaskPlanner planner = Planners.For(task, cancellation, observer, incumbent);
        return intervals is { } count
            ? planner.Solve(Grid.Uniform(count))
            : planner.Refine(MeshRefinement.AnyPeriod, CostTolerance);
    }

    /// <summary>Solves again on about this many intervals, which are short where those of an earlier plan are.</summary>
    internal static Solution SolveFiner(Scenario scenario, Plan earlier, int intervals, CancellationToken cancellation)
    {
        Grid grid = Grid.Of(earlier.Schedule);
        if (grid.IsUniform)
        {
            return Solve(scenario, intervals, cancellation);
        }

        int wanted = (int)Math.Ceiling((double)intervals / grid.Intervals);
        int parts = Math.Min(wanted, Grid.MostIntervals(scenario) / grid.Intervals);
        var options = new GridOptions(GridOptions.FullTolerance, GridOptions.RefiningBarrier);
        double typicalCost = earlier.Cost == 0 ? 1 : Math.Abs(earlier.Cost);
        return Planners.For(PlanningTask.Nominal(scenario), cancellation)
            .SolveNear(earlier, grid.Split(Math.Max(1, parts)), typicalCost, options);
    }
}
