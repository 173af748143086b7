using System.Numerics;
using System.Runtime.CompilerServices;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.Robust;

/// <summary>A symmetric matrix as its lower triangle, row by row, which Cholesky's method factors in place.</summary>
internal sealed class PackedMatrix(int size)
{
    private readonly double[] _entries = new double[StageLayout.Triangle(size, 0)];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void AddScaled(Span<double> target, double factor, ReadOnlySpan<double> source)
    {
        int i = 0;
        for (; i <= source.Length - Vector<double>.Count; i += Vector<double>.Count)
        {
            (new Vector<double>(target[i..]) + (new Vector<double>(source[i..]) * factor)).CopyTo(target[i..]);
        }

        for (; i < source.Length; i++)
        {
            target[i] += factor * source[i];
        }
    }

    /// <summary>Over the length of the first.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Dot(ReadOnlySpan<double> left, ReadOnlySpan<double> right)
    {
        Vector<double> sums = default;
        int i = 0;
        for (; i <= left.Length - Vector<double>.Count; i += Vector<double>.Count)
        {
            sums += new Vector<double>(left[i..]) * new Vector<double>(right[i..]);
        }

        double sum = Vector.Sum(sums);
        for (; i < left.Length; i++)
        {
            sum += left[i] * right[i];
        }

        return sum;
    }

    /// <summary>Up to and including the diagonal.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<double> Row(int row) => _entries.AsSpan(StageLayout.Triangle(row, 0), row + 1);

    public void Clear() => Array.Clear(_entries);

    /// <returns>Whether the matrix is positive definite.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool Factor()
    {
        for (int i = 0; i < size; i++)
        {
            Span<double> row = Row(i);
            Substitute(row[..i]);
            double pivot = row[i] - Dot(row[..i], row);
            if (pivot is not (> 0 and < double.PositiveInfinity))
            {
                return false;
            }

            row[i] = 1 / Math.Sqrt(pivot);
        }

        return true;
    }

    /// <summary>Turns a gradient into the step that minimises the factored quadratic.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Minimize(Span<double> vector)
    {
        Substitute(vector);
        for (int i = size - 1; i >= 0; i--)
        {
            vector[i] *= -Row(i)[i];
            AddScaled(vector, vector[i], Row(i)[..i]);
        }
    }

    // The factor's diagonal is kept inverted.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Substitute(Span<double> vector)
    {
        for (int i = 0; i < vector.Length; i++)
        {
            Span<double> row = Row(i);
            vector[i] = (vector[i] - Dot(row[..i], vector)) * row[i];
        }
    }
}
