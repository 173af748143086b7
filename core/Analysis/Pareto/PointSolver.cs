using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Optimization.Solving;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Analysis.Pareto;

/// <summary>The solves that a front is made of: a scalarisation over a range of times, or the cost at one.</summary>
internal sealed class PointSolver(Scenario scenario, CancellationToken cancellation)
{
    // A front has many points, and this is already finer than a chart of them can show.
    private const double CostTolerance = 1e-4;

    // A bang-bang control can switch only at a node, which ripples the cost enough to move a flat minimum in time.
    private const int PolishedIntervals = 800;

    // A point's cost is limited by its grid, so it needs less of a tolerance than a tie-break or a flat minimum.
    private static readonly GridOptions Near =
        new(1e-5, GridOptions.RefiningBarrier) { MaxIterations = GridOptions.WarmIterations };

    // A guess from one side only is worse, and starts with a larger barrier.
    private static readonly GridOptions Far = new(1e-6, 1e-2);

    private readonly PlanningTask _nominal = PlanningTask.Nominal(scenario);

    public int Iterations { get; private set; }

    /// <summary>A fixed horizon is the longest time allowed, and a range keeps its lower end too.</summary>
    public (double Earliest, double Latest) Allowed =>
        (scenario.Horizon!.IsFree ? _nominal.EarliestEnd : 0, _nominal.LatestEnd);

    /// <summary>Starts cold, and refines the grid until the objective settles.</summary>
    public Solution Cold(Scalarization objective) =>
        Counted(PlannerFor(objective.Of(scenario), Allowed).Refine(MeshRefinement.AnyPeriod, CostTolerance));

    /// <summary>Starts cold, and finds the least cost at the latest time.</summary>
    public Solution ColdAtHorizon() =>
        Counted(PlannerFor(scenario, (Allowed.Latest, Allowed.Latest)).Refine(MeshRefinement.AnyPeriod, CostTolerance));

    /// <summary>Starts from a plan for another objective or on another grid. The size is that of the objective's value.</summary>
    public Solution Warm(Scalarization objective, (double, double) range, Plan guess, int intervals, double size)
    {
        var options = new GridOptions(
            GridOptions.FullTolerance, guess.HasMultipliers ? GridOptions.RefiningBarrier : GridOptions.ColdBarrier);
        return Counted(PlannerFor(objective.Of(scenario), range).SolveNear(guess, Grid.Uniform(intervals), size, options));
    }

    /// <summary>Starts warm, on a grid fine enough to place the final time.</summary>
    public Solution Polish(Scalarization objective, (double, double) range, Plan guess, double size)
    {
        int intervals = Math.Min(PolishedIntervals, Grid.MostIntervals(objective.Of(scenario)));
        return Warm(objective, range, guess, Math.Max(guess.Schedule.Intervals, intervals), size);
    }

    /// <summary>The least cost at the guess's final time.</summary>
    public Solution Fixed(Plan guess, int intervals, double size, bool isNear) => Counted(
        PlannerFor(scenario, (guess.Schedule.End, guess.Schedule.End))
            .SolveNear(guess, Grid.Uniform(intervals), size, isNear ? Near : Far));

    public double CostOfChanges(Plan plan) => ChangeCost.Of(scenario)?.TotalOf(plan.Schedule) ?? 0;

    public Plan RemoveCostState(Plan scalarized) => Scalarization.RemoveCostState(scenario, scalarized, cancellation);

    private ITaskPlanner PlannerFor(Scenario problem, (double Earliest, double Latest) range) => Planners.For(
        PlanningTask.Nominal(problem) with { EarliestEnd = range.Earliest, LatestEnd = range.Latest }, cancellation);

    private Solution Counted(Solution solution)
    {
        Iterations += solution.Iterations;
        return solution;
    }
}
