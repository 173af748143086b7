using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Pareto;

/// <summary>The solves that a front is made of: for an aim over a range of final times, or for the cost at one.</summary>
internal sealed class PointSolver(Scenario scenario, CancellationToken cancellation)
{
    private const double CostTolerance = 1e-4;

    // A bang-bang control can switch only at a node, which ripples the cost enough to move a flat minimum in time.
    private const int PolishedIntervals = 800;

    // A point's cost is limited by its grid, so it needs less of a tolerance than a tie-break or a flat minimum.
    private static readonly GridOptions Near = new(1e-5, GridOptions.RefiningBarrier) { MaxIterations = 60 };
    private static readonly GridOptions Far = new(1e-6, 1e-2);

    private readonly PlanningTask _nominal = PlanningTask.Nominal(scenario);

    public int Iterations { get; private set; }

    /// <summary>A fixed horizon is the longest time allowed, and a range keeps its lower end too.</summary>
    public (double Earliest, double Latest) Allowed =>
        (scenario.Horizon!.IsFree ? _nominal.EarliestEnd : 0, _nominal.LatestEnd);

    /// <summary>From no guess, on finer grids until the aim settles.</summary>
    public Solution Cold(Scalarization aim) => Counted(PlannerFor(aim.Of(scenario), Allowed).Refine(MeshRefinement.AnyPeriod, CostTolerance));

    /// <summary>The least cost at the latest time, in the same way.</summary>
    public Solution ColdAtHorizon() =>
        Counted(PlannerFor(scenario, (Allowed.Latest, Allowed.Latest)).Refine(MeshRefinement.AnyPeriod, CostTolerance));

    /// <summary>From a plan for another aim or on another grid. The size is that of the aim's value.</summary>
    public Solution Warm(Scalarization aim, (double, double) range, Plan guess, int intervals, double size)
    {
        var options = new GridOptions(
            GridOptions.FullTolerance, guess.Costates.IsEmpty ? GridOptions.ColdBarrier : GridOptions.RefiningBarrier);
        return Counted(PlannerFor(aim.Of(scenario), range).SolveNear(guess, Grid.Uniform(intervals), size, options));
    }

    /// <summary>As <see cref="Warm"/>, on a grid fine enough to place the final time.</summary>
    public Solution Polish(Scalarization aim, (double, double) range, Plan guess, double size)
    {
        int intervals = Math.Min(PolishedIntervals, Grid.MostIntervals(aim.Of(scenario)));
        return Warm(aim, range, guess, Math.Max(guess.Schedule.Intervals, intervals), size);
    }

    /// <summary>The least cost at the guess's final time.</summary>
    public Solution Fixed(Plan guess, int intervals, double size, bool isNear) => Counted(
        PlannerFor(scenario, (guess.Schedule.End, guess.Schedule.End))
            .SolveNear(guess, Grid.Uniform(intervals), size, isNear ? Near : Far));

    public Plan Lower(Plan aimed) => Scalarization.Lower(scenario, aimed, cancellation);

    private Planner PlannerFor(Scenario problem, (double Earliest, double Latest) range) =>
        new(PlanningTask.Nominal(problem) with { EarliestEnd = range.Earliest, LatestEnd = range.Latest }, cancellation);

    private Solution Counted(Solution solution)
    {
        Iterations += solution.Iterations;
        return solution;
    }
}
