using System.Runtime.CompilerServices;

namespace EpiMpc.Numerics;

/// <summary>A vector h, stored as its entries that are not zero. No index comes twice.</summary>
internal sealed record SparseVector(int[] Indices, double[] Values)
{
    public static SparseVector Empty { get; } = new([], []);

    public int Count => Indices.Length;

    /// <summary>The vector with a one at each index, so that h'x is the sum of those entries of x.</summary>
    public static SparseVector Ones(params int[] indices) => new(indices, Array.ConvertAll(indices, _ => 1.0));

    /// <summary>The product h'x.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining | MethodImplOptions.AggressiveOptimization)]
    public double Dot(ReadOnlySpan<double> vector)
    {
        double sum = 0;
        for (int i = 0; i < Indices.Length; i++)
        {
            sum += Values[i] * vector[Indices[i]];
        }

        return sum;
    }

    /// <summary>Adds a multiple of h to a vector.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining | MethodImplOptions.AggressiveOptimization)]
    public void AddTo(Span<double> vector, double factor)
    {
        for (int i = 0; i < Indices.Length; i++)
        {
            vector[Indices[i]] += factor * Values[i];
        }
    }

    /// <summary>The form h'Mh of a positive semidefinite matrix, which rounding must not make negative.</summary>
    public double QuadraticForm(double[] matrix, int size)
    {
        double sum = 0;
        for (int i = 0; i < Indices.Length; i++)
        {
            sum += Values[i] * Dot(matrix.AsSpan(Indices[i] * size, size));
        }

        return Math.Max(sum, 0);
    }

    /// <summary>Adds a multiple of hh' to a matrix.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void AddOuterProductTo(double[] matrix, int size, double factor)
    {
        int[] indices = Indices;
        ReadOnlySpan<double> values = Values.AsSpan(0, indices.Length);
        for (int i = 0; i < indices.Length; i++)
        {
            Span<double> row = matrix.AsSpan(indices[i] * size, size);
            double scaled = factor * values[i];
            for (int j = 0; j < indices.Length; j++)
            {
                row[indices[j]] += scaled * values[j];
            }
        }
    }

    /// <summary>Subtracts hv' + vh' from a square matrix of the size of v.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SubtractSymmetricProductFrom(double[] matrix, ReadOnlySpan<double> vector)
    {
        int size = vector.Length;
        for (int i = 0; i < Indices.Length; i++)
        {
            int index = Indices[i];
            double value = Values[i];
            for (int row = 0; row < size; row++)
            {
                matrix[(row * size) + index] -= value * vector[row];
            }

            Dense.AddScaled(matrix.AsSpan(index * size, size), -value, vector);
        }
    }
}
