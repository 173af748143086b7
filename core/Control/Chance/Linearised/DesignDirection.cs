using EpiMpc.Numerics;

namespace EpiMpc.Control.Chance.Linearised;

/// <summary>
/// The most probable way for a world to raise one excess: where the estimate is off, and how it is disturbed later. In
/// the first-order reliability method, this is the direction of the design point.
/// </summary>
/// <param name="size">The number of variables.</param>
/// <param name="adjoints">The excess's derivatives λ by the positions, node after node.</param>
/// <param name="steps">The displacements of the positions that make up one standard deviation, likewise.</param>
/// <param name="spread">The excess's standard deviation.</param>
internal sealed class DesignDirection(int size, double[] adjoints, double[] steps, double spread)
{
    public double Spread => spread;

    /// <summary>The share of the variance that is due to diffusion of the limited quantity itself, whose path is rough.</summary>
    public double Roughness { get; init; }

    private double[] Steps => steps;

    public ReadOnlySpan<double> StepAt(int node) => node * size < steps.Length ? steps.AsSpan(node * size, size) : [];

    /// <summary>The correlation of the two excesses.</summary>
    public double Correlation(DesignDirection other) => spread > 0
        ? Math.Clamp(Dense.Dot(adjoints.AsSpan(0, Math.Min(adjoints.Length, other.Steps.Length)), other.Steps) / spread, -1, 1)
        : 0;
}
