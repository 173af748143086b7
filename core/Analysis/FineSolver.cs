using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis;

/// <summary>Solves for analysis. The cost settles on a much coarser grid than the shape of the controls does.</summary>
internal static class FineSolver
{
    // This many intervals place a switch to within a twentieth of a percent of the horizon.
    private const int Intervals = 2000;

    // A fine grid that costs more than this share above the coarse one has led to a worse local optimum.
    private const double CostTolerance = 1e-4;

    public static Solution Solve(Scenario scenario, CancellationToken cancellation = default) =>
        Refine(scenario, Solver.Solve(scenario, null, cancellation), Intervals, cancellation);

    /// <summary>The earlier solution stands if it is finer already, or if the fine grid gives a worse one.</summary>
    public static Solution Refine(Scenario scenario, Solution earlier, int wanted, CancellationToken cancellation)
    {
        int intervals = Math.Min(wanted, Grid.MostIntervals(scenario));
        if (earlier is not { Status: SolveStatus.Optimal, Plan: { } plan } || plan.Schedule.Intervals >= intervals)
        {
            return earlier;
        }

        Solution fine = Solver.SolveFiner(scenario, plan, intervals, cancellation);
        double allowed = (CostTolerance * Math.Abs(plan.Cost)) + (earlier.CostErrorEstimate ?? 0);
        return fine.Status == SolveStatus.Optimal && fine.Plan!.Cost <= plan.Cost + allowed ? fine : earlier;
    }
}
