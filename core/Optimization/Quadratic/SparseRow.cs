using System.Runtime.CompilerServices;

namespace EpiMpc.Optimization.Quadratic;

/// <summary>The entries of a row that are not zero. No column comes twice, and the arrays are never changed.</summary>
internal readonly record struct SparseRow(int[] Columns, double[] Values)
{
    public static SparseRow Empty { get; } = new([], []);

    public int Count => Columns.Length;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Dot(ReadOnlySpan<double> vector)
    {
        double sum = 0;
        for (int at = 0; at < Columns.Length; at++)
        {
            sum += Values[at] * vector[Columns[at]];
        }

        return sum;
    }

    /// <summary>Adds a multiple of this row to a vector.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void AddTo(Span<double> vector, double factor)
    {
        for (int at = 0; at < Columns.Length; at++)
        {
            vector[Columns[at]] += factor * Values[at];
        }
    }
}
