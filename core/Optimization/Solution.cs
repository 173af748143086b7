using System.Collections.Immutable;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization;

/// <summary>How a solve ended.</summary>
public enum SolveStatus
{
    /// <summary>No plan can be trusted; the message says why.</summary>
    NotConverged,

    /// <summary>A local optimum that met every constraint when it was simulated independently.</summary>
    Optimal,

    /// <summary>The constraints cannot all be met; the plan is the one that comes closest.</summary>
    Infeasible,

    /// <summary>
    /// The plan met every constraint when it was simulated independently, but is not shown to be optimal; the message says why.
    /// </summary>
    Feasible,
}

/// <summary>The answer to an optimal control problem.</summary>
public sealed class Solution
{
    /// <summary>An answer whose estimated error is above this share of its cost is not called optimal.</summary>
    internal const double MaxOptimalError = 1e-3;

    internal Solution(SolveStatus status) => Status = status;

    /// <summary>Whether the plan can be used.</summary>
    public SolveStatus Status { get; }

    /// <summary>The plan; null when the solver did not converge.</summary>
    public Plan? Plan { get; internal init; }

    /// <summary>Why the status is not optimal, or a caution about an optimal plan; otherwise empty.</summary>
    public string Message { get; internal init; } = "";

    /// <summary>How far the cost may be above the optimum on an infinitely fine grid; null when it was not estimated.</summary>
    public double? CostErrorEstimate { get; internal init; }

    /// <summary>
    /// For a scenario with levels, the cost when each stepwise control may take any value between its levels, for any number of
    /// blocks. No plan of levels costs less, unless that problem has a better optimum than the local one that was found. It is
    /// never above the plan's cost, and is null without levels, or if either problem has no solution.
    /// </summary>
    public double? LowerBound { get; internal init; }

    /// <summary>Iterations on all grids together.</summary>
    public int Iterations { get; internal init; }

    /// <summary>Wall-clock time, with any compiling that the solve needed.</summary>
    public TimeSpan Elapsed { get; internal init; }

    /// <summary>Whether there is a plan that meets the constraints, be it optimal or not.</summary>
    internal bool IsUsable => Status is SolveStatus.Optimal or SolveStatus.Feasible;

    /// <summary>Whether a time limit stopped the solve, so that the plan, if there is one, is the best so far.</summary>
    internal bool HasReachedTimeLimit { get; init; }

    /// <summary>Each constraint at its worst moment in the independent simulation of the plan.</summary>
    internal ImmutableArray<ConstraintOutcome> Constraints { get; init; } = [];

    /// <summary>The answer of a solve that has no plan to give.</summary>
    internal static Solution Failure(string message, int iterations = 0, TimeSpan elapsed = default) =>
        new(SolveStatus.NotConverged) { Message = message, Iterations = iterations, Elapsed = elapsed };
}
