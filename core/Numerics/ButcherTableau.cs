using System.Runtime.CompilerServices;

namespace EpiMpc.Numerics;

/// <summary>
/// The coefficients of a Runge-Kutta method. A step of length h from x at time t has the slopes
/// k_i = f(t + c_i h, x + h Σ_j a_ij k_j), and ends at x + h Σ_i b_i k_i. The arrays are never changed.
/// </summary>
/// <param name="Nodes">The fractions c_i of the step.</param>
/// <param name="Coefficients">The rows of a_ij. In an explicit method, row i has i entries.</param>
/// <param name="Weights">The weights b_i, which add up to 1.</param>
internal sealed record ButcherTableau(double[] Nodes, double[][] Coefficients, double[] Weights)
{
    /// <summary>
    /// No stage is nearer than this share of a step to either of its ends, so that a formula which jumps there is seen from
    /// inside the step. It is far above the rounding of a time, and far below the error of any method.
    /// </summary>
    public const double Inset = 1e-8;

    public double[] Nodes { get; } = Array.ConvertAll(Nodes, node => Math.Clamp(node, Inset, 1 - Inset));

    /// <summary>The classical method of order 4.</summary>
    public static ButcherTableau RK4 { get; } = new(
        Nodes: [0, 0.5, 0.5, 1],
        Coefficients: [[], [0.5], [0, 0.5], [0, 0, 1]],
        Weights: [1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6]);

    /// <summary>
    /// The implicit method of order 5 (Hairer and Wanner, Solving Ordinary Differential Equations II, table IV.5.6). It is
    /// L-stable, its weights are positive, and a decay of any speed keeps its sign.
    /// </summary>
    public static ButcherTableau RadauIIA { get; } = Radau(Math.Sqrt(6));

    public int Stages => Weights.Length;

    /// <summary>The coefficient of a stage's slope in the next stage. It is zero for the last stage.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Subdiagonal(int stage) => stage + 1 < Stages ? Coefficients[stage + 1][stage] : 0;

    private static ButcherTableau Radau(double root6)
    {
        double[] weights = [(16 - root6) / 36, (16 + root6) / 36, 1.0 / 9];
        return new(
            Nodes: [(4 - root6) / 10, (4 + root6) / 10, 1],
            Coefficients:
            [
                [(88 - (7 * root6)) / 360, (296 - (169 * root6)) / 1800, (-2 + (3 * root6)) / 225],
                [(296 + (169 * root6)) / 1800, (88 + (7 * root6)) / 360, (-2 - (3 * root6)) / 225],
                weights,
            ],
            Weights: weights);
    }
}
