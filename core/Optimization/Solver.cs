using EpiMpc.Scenarios;

namespace EpiMpc.Optimization;

/// <summary>Solves a scenario's optimal control problem.</summary>
public static class Solver
{
    /// <summary>Finds the best controls from the scenario's initial state.</summary>
    /// <param name="scenario">The problem.</param>
    /// <param name="intervals">A fixed number of equal intervals; by default the grid is refined until the cost settles.</param>
    /// <param name="cancellation">Stops the solve with an <see cref="OperationCanceledException"/>.</param>
    /// <exception cref="ScenarioException">The scenario has nothing to optimise, or is too large.</exception>
    public static Solution Solve(Scenario scenario, int? intervals = null, CancellationToken cancellation = default) =>
        new(SolveStatus.NotConverged) { Message = "The solver is not in this build." };
}
