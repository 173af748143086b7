using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis;

/// <summary>Solves for analysis. The cost settles on a much coarser grid than the shape of the controls does.</summary>
internal static class FineSolver
{
    private const int Intervals = 2000;

    /// <summary>The usual solution stands if it is finer already, or if the fine grid gives a worse one.</summary>
    public static Solution Solve(Scenario scenario, CancellationToken cancellation = default)
    {
        Solution usual = Solver.Solve(scenario, null, cancellation);
        int intervals = Math.Min(Intervals, Grid.MostIntervals(scenario));
        if (usual is not { Status: SolveStatus.Optimal, Plan: { } plan } || plan.Schedule.Intervals >= intervals)
        {
            return usual;
        }

        Solution fine = Solver.Solve(scenario, intervals, cancellation);
        double allowed = (1e-4 * Math.Abs(plan.Cost)) + (usual.CostErrorEstimate ?? 0);
        return fine.Status == SolveStatus.Optimal && fine.Plan!.Cost <= plan.Cost + allowed ? fine : usual;
    }
}
