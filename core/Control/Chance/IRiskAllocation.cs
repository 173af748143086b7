using EpiMpc.Optimization;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance;

/// <summary>
/// Shares one step's <see cref="RiskBudget"/> among the limits and the coming decisions, and turns the shares into back-offs.
/// A small model is linearised for this, and a large one follows an ensemble. One thread uses it, for one step.
/// </summary>
internal interface IRiskAllocation
{
    /// <summary>One for each of <see cref="ChanceModel.Limits"/>.</summary>
    BackOff[] BackOffs { get; }

    /// <summary>Checks today's decision against its shares, and strengthens it if need be.</summary>
    /// <param name="plan">The plan within the back-offs.</param>
    /// <param name="outcomes">Its constraints as they are written, by an exact simulation.</param>
    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    ISafetyFilter Filter(Plan plan, IReadOnlyList<ConstraintOutcome> outcomes);
}
