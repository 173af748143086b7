using System.Collections.Immutable;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation;

/// <summary>
/// A constraint at its worst moment. For one that is judged on average, the values are those of the stretch that starts then.
/// </summary>
internal sealed record ConstraintOutcome(Constraint Constraint, double Time, double Quantity, double Bound)
{
    /// <summary>How far the quantity is past the bound, in its own units; negative when there is room.</summary>
    public double Excess => Constraint.Excess(Quantity, Bound);

    /// <summary>How far past the bound it still counts as met.</summary>
    public double Tolerance { get; init; } = Constraint.Tolerance(Bound);

    /// <summary>The excess in units of the tolerance.</summary>
    public double Severity => Excess / Tolerance;

    public bool IsMet => Severity <= 1;
}

/// <summary>What a simulation came to. The outcomes are those of the path constraints, then of the terminal ones.</summary>
internal sealed record SimulationResult(
    double FinalTime, ImmutableArray<double> FinalState, double Cost, ImmutableArray<ConstraintOutcome> Constraints)
{
    public bool ConstraintsMet => Constraints.All(outcome => outcome.IsMet);
}

/// <summary>
/// A simulation over time, each series in the scenario's order. Controls have one value an interval, its average;
/// the others have one for each time. A definition sees the controls that start at that time, or the last ones.
/// </summary>
internal sealed record Trajectory(
    ImmutableArray<double> Times,
    ImmutableArray<ImmutableArray<double>> States,
    ImmutableArray<ImmutableArray<double>> Controls,
    ImmutableArray<ImmutableArray<double>> Definitions,
    ImmutableArray<ImmutableArray<double>> PlantParameters);
