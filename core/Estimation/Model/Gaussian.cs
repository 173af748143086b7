using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Model;

/// <summary>A weighted sum of a few of the filter's variables, or the direction with those weights.</summary>
internal sealed record Combination(int[] Indices, double[] Weights)
{
    public static Combination Sum(params int[] indices) => new(indices, Array.ConvertAll(indices, _ => 1.0));

    public double Of(ReadOnlySpan<double> vector)
    {
        double sum = 0;
        for (int i = 0; i < Indices.Length; i++)
        {
            sum += Weights[i] * vector[Indices[i]];
        }

        return sum;
    }

    public void AddTo(Span<double> vector, double factor)
    {
        for (int i = 0; i < Indices.Length; i++)
        {
            vector[Indices[i]] += factor * Weights[i];
        }
    }

    /// <summary>The quadratic form of a symmetric matrix in this direction.</summary>
    public double Through(double[] matrix, int size)
    {
        double sum = 0;
        for (int i = 0; i < Indices.Length; i++)
        {
            sum += Weights[i] * Of(matrix.AsSpan(Indices[i] * size, size));
        }

        return Math.Max(sum, 0);
    }

    public void AddSquareTo(double[] matrix, int size, double factor)
    {
        for (int i = 0; i < Indices.Length; i++)
        {
            AddTo(matrix.AsSpan(Indices[i] * size, size), factor * Weights[i]);
        }
    }
}

/// <summary>An independent random step along a direction.</summary>
internal readonly record struct Shock(Combination Direction, double Variance);

/// <summary>A normal distribution of the filter's variables. It is changed only by the code that copied it.</summary>
internal sealed record Gaussian(double[] Mean, double[] Covariance)
{
    public int Size => Mean.Length;

    public Gaussian Copy() => new([.. Mean], [.. Covariance]);

    public double Deviation(int index) => Math.Sqrt(Math.Max(Covariance[(index * Size) + index], 0));

    public double Variance(Combination sum) => sum.Through(Covariance, Size);

    public void Add(ReadOnlySpan<Shock> shocks, double scale = 1)
    {
        foreach (Shock shock in shocks)
        {
            shock.Direction.AddSquareTo(Covariance, Size, scale * shock.Variance);
        }
    }

    /// <summary>Conditions on a measurement of a sum, given its error and that error's variance.</summary>
    /// <returns>The Kalman gain.</returns>
    public double[] Condition(Combination sum, double error, double variance)
    {
        double[] shared = new double[Size], gain = new double[Size];
        for (int i = 0; i < sum.Indices.Length; i++)
        {
            Dense.AddScaled(shared, sum.Weights[i], Covariance.AsSpan(sum.Indices[i] * Size, Size));
        }

        Dense.AddScaled(gain, 1 / variance, shared);
        Dense.AddScaled(Mean, error, gain);
        for (int row = 0; row < Size; row++)
        {
            Dense.AddScaled(Covariance.AsSpan(row * Size, Size), -gain[row], shared);
        }

        return gain;
    }
}
