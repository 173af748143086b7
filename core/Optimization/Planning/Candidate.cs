namespace EpiMpc.Optimization.Planning;

/// <summary>A plan that solves a task on one grid, not yet checked by simulation.</summary>
/// <param name="Plan">The plan.</param>
/// <param name="Softness">Which constraints were allowed to give way.</param>
/// <param name="Violation">The sum of their largest violations, each relative to its bound.</param>
internal sealed record Candidate(Plan Plan, Softness Softness, double Violation)
{
    // The interior-point method keeps each slack a little above zero, so even a feasible plan shows some violation.
    private const double FeasibilityTolerance = 1e-5;

    // Answers on coarse grids are good to about this much, so a smaller gain does not show a different optimum.
    private const double SignificantGain = 1e-3;

    public bool IsFeasible => Violation < FeasibilityTolerance;

    /// <summary>Feasible plans are ranked by cost, and all others by violation.</summary>
    public bool IsBetterThan(Candidate other) => IsFeasible && other.IsFeasible
        ? Plan.Cost < other.Plan.Cost - (SignificantGain * Math.Abs(other.Plan.Cost))
        : ViolatesLessThan(other);

    public bool ViolatesLessThan(Candidate other) => Violation < (1 - SignificantGain) * other.Violation;
}
