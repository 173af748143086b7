using System.Runtime.CompilerServices;

namespace EpiMpc.Numerics;

/// <summary>
/// Gaussian elimination in place, on a square matrix I - hJ that is stored by rows. It does not pivot: the rows have unrelated
/// units, and an exchange would mix the rounding of a population into a prevalence of 1e-12.
/// </summary>
internal static class Lu
{
    /// <summary>Leaves L below the diagonal, and U on and above it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Factor(Span<double> matrix, int size)
    {
        for (int k = 0; k < size; k++)
        {
            Span<double> pivotRow = matrix[((k * size) + k)..((k + 1) * size)];
            for (int i = k + 1; i < size; i++)
            {
                Span<double> row = matrix.Slice((i * size) + k, pivotRow.Length);
                if (row[0] != 0)
                {
                    row[0] /= pivotRow[0];
                    Dense.AddScaled(row[1..], -row[0], pivotRow[1..]);
                }
            }
        }
    }

    /// <summary>Replaces b by the solution of A x = b.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Solve(ReadOnlySpan<double> factors, Span<double> side)
    {
        int size = side.Length;
        for (int i = 1; i < size; i++)
        {
            side[i] -= Dense.Dot(side[..i], factors[(i * size)..]);
        }

        for (int i = size - 1; i >= 0; i--)
        {
            int diagonal = i * (size + 1);
            side[i] = (side[i] - Dense.Dot(side[(i + 1)..], factors[(diagonal + 1)..])) / factors[diagonal];
        }
    }
}
