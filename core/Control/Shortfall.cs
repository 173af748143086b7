using System.Collections.Immutable;
using EpiMpc.Simulation;

namespace EpiMpc.Control;

/// <summary>A constraint that a plan misses.</summary>
/// <param name="Constraint">The constraint as the scenario writes it.</param>
/// <param name="Time">When it is missed by most.</param>
/// <param name="Amount">By how much, in the constraint's own units.</param>
public sealed record Shortfall(string Constraint, double Time, double Amount)
{
    /// <summary>The constraints that a simulation missed.</summary>
    internal static ImmutableArray<Shortfall> Of(ImmutableArray<ConstraintOutcome> outcomes) =>
    [
        .. outcomes.Where(outcome => !outcome.IsMet)
            .Select(outcome => new Shortfall(outcome.Constraint.Text, outcome.Time, outcome.Excess)),
    ];
}
