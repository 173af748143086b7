namespace EpiMpc.Estimation.Model;

/// <summary>A sparse vector h: a weighted sum of a few of the filter's variables, or the direction with those weights.</summary>
internal sealed record Combination(int[] Indices, double[] Weights)
{
    public static Combination Sum(params int[] indices) => new(indices, Array.ConvertAll(indices, _ => 1.0));

    /// <summary>The product h'x.</summary>
    public double Of(ReadOnlySpan<double> vector)
    {
        double sum = 0;
        for (int i = 0; i < Indices.Length; i++)
        {
            sum += Weights[i] * vector[Indices[i]];
        }

        return sum;
    }

    /// <summary>Adds a multiple of h to a vector.</summary>
    public void AddTo(Span<double> vector, double factor)
    {
        for (int i = 0; i < Indices.Length; i++)
        {
            vector[Indices[i]] += factor * Weights[i];
        }
    }

    /// <summary>The form h'Mh of a positive semidefinite matrix, which rounding must not make negative.</summary>
    public double QuadraticForm(double[] matrix, int size)
    {
        double sum = 0;
        for (int i = 0; i < Indices.Length; i++)
        {
            sum += Weights[i] * Of(matrix.AsSpan(Indices[i] * size, size));
        }

        return Math.Max(sum, 0);
    }

    /// <summary>Adds a multiple of hh' to a matrix.</summary>
    public void AddOuterProductTo(double[] matrix, int size, double factor)
    {
        for (int i = 0; i < Indices.Length; i++)
        {
            AddTo(matrix.AsSpan(Indices[i] * size, size), factor * Weights[i]);
        }
    }
}

/// <summary>One independent term of the process noise: a normal step along a direction.</summary>
internal readonly record struct NoiseTerm(Combination Direction, double Variance);
