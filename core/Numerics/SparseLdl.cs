using System.Runtime.CompilerServices;

namespace EpiMpc.Numerics;

/// <summary>An entry of a symmetric matrix off its diagonal, which stands for its mirror image too.</summary>
internal readonly record struct SymmetricEntry(int Row, int Column, double Value);

/// <summary>
/// Factors a sparse symmetric matrix as L D L', a row at a time along its elimination tree (Davis, Direct Methods for Sparse
/// Linear Systems, chapter 4). Only the diagonal may change between factorisations. There is no pivoting, which a quasidefinite
/// matrix does not need (Vanderbei, SIAM Journal on Optimization 5, 1995).
/// </summary>
/// <remarks>
/// Unknowns are eliminated in order of their degree. That leaves next to no fill in a matrix of many small blocks joined by a
/// few long rows.
/// </remarks>
internal sealed class SparseLdl
{
    private readonly int _size;
    private readonly int[] _order;

    // The matrix and the pattern of L, both by rows and left of the diagonal.
    private readonly int[] _entryStarts;
    private readonly int[] _entryColumns;
    private readonly double[] _entries;
    private readonly int[] _patternStarts;
    private readonly int[] _pattern;

    // L by columns, with the inverse of D.
    private readonly int[] _starts;
    private readonly int[] _ends;
    private readonly int[] _rows;
    private readonly double[] _factor;
    private readonly double[] _inversePivots;
    private readonly double[] _work;

    /// <param name="size">The number of unknowns.</param>
    /// <param name="entries">Each pair of unknowns at most once.</param>
    /// <param name="trailing">So many of the last unknowns are eliminated last, in their own order.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public SparseLdl(int size, ReadOnlySpan<SymmetricEntry> entries, int trailing = 0)
    {
        _size = size;
        _order = ByDegree(size, entries, trailing);
        int[] place = new int[size];
        for (int k = 0; k < size; k++)
        {
            place[_order[k]] = k;
        }

        _entryStarts = new int[size + 1];
        foreach (SymmetricEntry entry in entries)
        {
            _entryStarts[Math.Max(place[entry.Row], place[entry.Column]) + 1]++;
        }

        Accumulate(_entryStarts);
        _entryColumns = new int[entries.Length];
        _entries = new double[entries.Length];
        int[] next = [.. _entryStarts];
        foreach (SymmetricEntry entry in entries)
        {
            int at = next[Math.Max(place[entry.Row], place[entry.Column])]++;
            _entryColumns[at] = Math.Min(place[entry.Row], place[entry.Column]);
            _entries[at] = entry.Value;
        }

        _patternStarts = new int[size + 1];
        _pattern = FindPattern();
        _starts = new int[size + 1];
        foreach (int column in _pattern)
        {
            _starts[column + 1]++;
        }

        Accumulate(_starts);
        _ends = new int[size];
        _rows = new int[_pattern.Length];
        _factor = new double[_pattern.Length];
        _inversePivots = new double[size];
        _work = new double[size];
    }

    /// <returns>False if a pivot is zero or not finite.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public unsafe bool TryFactor(ReadOnlySpan<double> diagonal)
    {
        Array.Clear(_work);
        Array.Copy(_starts, _ends, _size);
        fixed (double* work = _work, factor = _factor)
        fixed (int* rows = _rows)
        {
            for (int k = 0; k < _size; k++)
            {
                for (int at = _entryStarts[k]; at < _entryStarts[k + 1]; at++)
                {
                    work[_entryColumns[at]] = _entries[at];
                }

                double pivot = diagonal[_order[k]];
                foreach (int column in _pattern.AsSpan(_patternStarts[k].._patternStarts[k + 1]))
                {
                    double value = work[column];
                    work[column] = 0;
                    int end = _ends[column]++;
                    for (int at = _starts[column]; at < end; at++)
                    {
                        work[rows[at]] -= factor[at] * value;
                    }

                    rows[end] = k;
                    factor[end] = value * _inversePivots[column];
                    pivot -= factor[end] * value;
                }

                if (pivot == 0 || !double.IsFinite(pivot))
                {
                    return false;
                }

                _inversePivots[k] = 1 / pivot;
            }
        }

        return true;
    }

    /// <summary>Multiplies a vector by the inverse of the matrix, in place.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public unsafe void Solve(Span<double> vector)
    {
        fixed (double* work = _work, factor = _factor)
        fixed (int* rows = _rows, starts = _starts)
        {
            for (int k = 0; k < _size; k++)
            {
                work[k] = vector[_order[k]];
            }

            for (int k = 0; k < _size; k++)
            {
                double value = work[k];
                for (int at = starts[k]; at < starts[k + 1]; at++)
                {
                    work[rows[at]] -= factor[at] * value;
                }
            }

            for (int k = _size - 1; k >= 0; k--)
            {
                double value = work[k] * _inversePivots[k];
                for (int at = starts[k]; at < starts[k + 1]; at++)
                {
                    value -= factor[at] * work[rows[at]];
                }

                work[k] = value;
                vector[_order[k]] = value;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static int[] ByDegree(int size, ReadOnlySpan<SymmetricEntry> entries, int trailing)
    {
        int[] degrees = new int[size];
        foreach (SymmetricEntry entry in entries)
        {
            degrees[entry.Row]++;
            degrees[entry.Column]++;
        }

        degrees.AsSpan(size - trailing).Fill(size);
        int[] next = new int[size + 2];
        foreach (int degree in degrees)
        {
            next[degree + 1]++;
        }

        Accumulate(next);
        int[] order = new int[size];
        for (int unknown = 0; unknown < size; unknown++)
        {
            order[next[degrees[unknown]]++] = unknown;
        }

        return order;
    }

    private static void Accumulate(int[] counts)
    {
        for (int k = 1; k < counts.Length; k++)
        {
            counts[k] += counts[k - 1];
        }
    }

    // A row of L has an entry wherever the elimination tree leads from one of the matrix's own. Children come before parents.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private int[] FindPattern()
    {
        List<int> pattern = new(2 * _entries.Length);
        int[] parents = new int[_size];
        int[] visits = new int[_size];
        int[] stack = new int[_size];
        for (int k = 0; k < _size; k++)
        {
            parents[k] = -1;
            visits[k] = k;
            int top = _size;
            for (int at = _entryStarts[k]; at < _entryStarts[k + 1]; at++)
            {
                int length = 0;
                for (int node = _entryColumns[at]; visits[node] != k; node = parents[node])
                {
                    parents[node] = parents[node] < 0 ? k : parents[node];
                    visits[node] = k;
                    stack[length++] = node;
                }

                while (length > 0)
                {
                    stack[--top] = stack[--length];
                }
            }

            pattern.AddRange(stack.AsSpan(top));
            _patternStarts[k + 1] = pattern.Count;
        }

        return [.. pattern];
    }
}
