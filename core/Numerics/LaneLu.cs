using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace EpiMpc.Numerics;

/// <summary>
/// Gaussian elimination on eight square matrices at once, one in each lane, stored by rows. Lanes cannot pivot apart, so none
/// does. That suits the matrix of an implicit step, in which what leaves a compartment stands on the diagonal.
/// </summary>
internal static unsafe class LaneLu
{
    /// <summary>Leaves L below the diagonal, U above it, and the reciprocals of U's diagonal on it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Factor(Lanes* matrix, int size)
    {
        for (int k = 0; k < size; k++)
        {
            Lanes* pivotRow = matrix + (k * size);
            pivotRow[k] = Lanes.One / pivotRow[k];
            int end = size;
            while (end > k + 1 && pivotRow[end - 1] == Lanes.Zero)
            {
                end--;
            }

            for (int i = k + 1; i < size; i++)
            {
                Lanes* row = matrix + (i * size);
                row[k] *= pivotRow[k];
                Subtract(row + k + 1, row[k], pivotRow + k + 1, end - k - 1);
            }
        }
    }

    /// <summary>Replaces B, which has this many columns, by the solution of A X = B.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Solve(Lanes* factors, int size, Lanes* sides, int columns)
    {
        for (int i = 1; i < size; i++)
        {
            for (int k = 0; k < i; k++)
            {
                Subtract(sides + (i * columns), factors[(i * size) + k], sides + (k * columns), columns);
            }
        }

        for (int i = size - 1; i >= 0; i--)
        {
            for (int k = i + 1; k < size; k++)
            {
                Subtract(sides + (i * columns), factors[(i * size) + k], sides + (k * columns), columns);
            }

            for (int j = 0; j < columns; j++)
            {
                sides[(i * columns) + j] *= factors[(i * size) + i];
            }
        }
    }

    /// <summary>Replaces the vector b by the solution of A' x = b.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void SolveTransposed(Lanes* factors, int size, Lanes* side)
    {
        for (int k = 0; k < size; k++)
        {
            side[k] *= factors[(k * size) + k];
            Subtract(side + k + 1, side[k], factors + (k * size) + k + 1, size - k - 1);
        }

        for (int k = size - 1; k > 0; k--)
        {
            Subtract(side, side[k], factors + (k * size), k);
        }
    }

    // Most compartments do not touch each other, so many factors are zero.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Subtract(Lanes* target, Lanes factor, Lanes* source, int length)
    {
        if (factor == Lanes.Zero)
        {
            return;
        }

        Lanes negated = -factor;
        for (int j = 0; j < length; j++)
        {
            target[j] = Vector512.MultiplyAddEstimate(negated, source[j], target[j]);
        }
    }
}
