using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Quadratic;

/// <summary>A positive definite matrix: a diagonal, plus a a' for each added vector, less r r' for each removed one.</summary>
internal sealed record LowRankMatrix(double[] Diagonal, List<double[]> Added, List<double[]> Removed)
{
    public void Multiply(ReadOnlySpan<double> vector, Span<double> product)
    {
        for (int i = 0; i < Diagonal.Length; i++)
        {
            product[i] = Diagonal[i] * vector[i];
        }

        foreach (double[] added in Added)
        {
            Dense.AddScaled(product, Dense.Dot(added, vector), added);
        }

        foreach (double[] removed in Removed)
        {
            Dense.AddScaled(product, -Dense.Dot(removed, vector), removed);
        }
    }
}
