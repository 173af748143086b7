using EpiMpc.Numerics;
using EpiMpc.Optimization.Quadratic;

namespace EpiMpc.Optimization.Reduced;

/// <summary>Moves decisions the least distance that brings them within the linear rows.</summary>
internal static class Projection
{
    // The distance weighs so little against a unit of excess that no excess is left which can be avoided.
    private const double DistanceWeight = 1e-6;
    private const double Tolerance = 1e-10;

    // Where a control's rule and a constraint cannot both be kept, the rule stands.
    private const double RulePrice = 1e3;

    // An excess below this share of a row's size is rounding.
    private const double Rounding = 1e-9;

    public static void Apply(ReducedProblem problem, double[] point)
    {
        DecisionSpace space = problem.Space;
        LinearRow[] limits = Array.FindAll(problem.LinearRows, row => row.Price is null);
        if (Array.TrueForAll(limits, row => row.At(point) <= Rounding))
        {
            return;
        }

        // A decision that draws more on a supply weighs more, so all who share it are cut by about the same amount.
        double[] weights = [.. point.Select(_ => DistanceWeight / point.Length)];
        foreach (SparseVector slopes in limits.Select(row => row.Slopes))
        {
            var sizes = new SparseVector(slopes.Indices, Array.ConvertAll(slopes.Values, Math.Abs));
            sizes.AddTo(weights, DistanceWeight);
        }

        var program = new QuadraticProgram(
            new double[point.Length],
            new LowRankMatrix(weights, [], []),
            Array.ConvertAll(limits, row => new PenalizedRow(row.Slopes, row.At(point), Penalty.Exact(PriceOf(row)))),
            Dense.Difference(space.Lower, point),
            Dense.Difference(space.Upper, point));
        program.Solve(Tolerance);
        for (int i = 0; i < point.Length; i++)
        {
            point[i] = Math.Clamp(point[i] + program.Step[i], space.Lower[i], space.Upper[i]);
        }
    }

    private static double PriceOf(LinearRow row) => row.Origin is null ? RulePrice : 1;
}
