using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Quadratic;

/// <summary>
/// What a limit c ≤ 0 adds to a cost: the largest value of μ c - (μ - λ)² / 2ρ for μ from 0 to a cap. That is the augmented
/// Lagrangian's term (Rockafellar, SIAM Journal on Control 12, 1974), made linear where the limit is far from met.
/// </summary>
/// <param name="Estimate">The estimate λ of the multiplier.</param>
/// <param name="Weight">The penalty parameter ρ.</param>
/// <param name="MaxMultiplier">The cap on μ, which is the price of a unit of excess that cannot be avoided.</param>
internal readonly record struct Penalty(double Estimate, double Weight, double MaxMultiplier)
{
    // A larger weight would swamp the other entries of a Newton matrix in rounding.
    private const double LargestWeight = 1e10;

    /// <summary>The exact penalty price × max(0, c), to within rounding.</summary>
    public static Penalty Exact(double price) => new(0, LargestWeight, price);

    /// <summary>The slope μ of the penalty.</summary>
    public double MultiplierAt(double excess) => Math.Clamp(Estimate + (Weight * excess), 0, MaxMultiplier);

    public double At(double excess)
    {
        double multiplier = MultiplierAt(excess);
        return (multiplier * excess) - ((multiplier - Estimate) * (multiplier - Estimate) / (2 * Weight));
    }
}

/// <summary>A penalty on the affine function <c>Value + Slopes · x</c>.</summary>
internal readonly record struct PenalizedRow(SparseVector Slopes, double Value, Penalty Penalty);
