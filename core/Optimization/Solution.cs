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
}

/// <summary>The answer to an optimal control problem.</summary>
public sealed class Solution
{
    internal Solution(SolveStatus status) => Status = status;

    /// <summary>Whether the plan can be used.</summary>
    public SolveStatus Status { get; }

    /// <summary>The plan; null when the solver did not converge.</summary>
    public Plan? Plan { get; internal init; }

    /// <summary>Why the status is not optimal, or a caution about an optimal plan; otherwise empty.</summary>
    public string Message { get; internal init; } = "";

    /// <summary>How far the cost may be above the optimum on an infinitely fine grid; null when it was not estimated.</summary>
    public double? CostErrorEstimate { get; internal init; }

    /// <summary>Iterations on all grids together.</summary>
    public int Iterations { get; internal init; }

    /// <summary>Wall-clock time, with any compiling that the solve needed.</summary>
    public TimeSpan Elapsed { get; internal init; }

    /// <summary>Each constraint at its worst moment in the independent simulation of the plan.</summary>
    internal ImmutableArray<ConstraintOutcome> Constraints { get; init; } = [];
}
