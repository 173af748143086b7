namespace EpiMpc.Optimization.Planning;

/// <summary>A plan that solves a task on one grid, not yet checked by simulation.</summary>
/// <param name="Plan">The plan.</param>
/// <param name="Softness">Which constraints were allowed to give way.</param>
/// <param name="Violation">The sum of their largest violations, each relative to its bound.</param>
internal sealed record Candidate(Plan Plan, Softness Softness, double Violation)
{
    public bool IsFeasible => Violation < 1e-5;

    public bool Beats(Candidate other) => IsFeasible && other.IsFeasible
        ? Plan.Cost < other.Plan.Cost - (1e-3 * Math.Abs(other.Plan.Cost))
        : Violation < 0.999 * other.Violation;
}
