using System.Runtime.CompilerServices;

namespace EpiMpc.Optimization.Quadratic;

/// <summary>Adds up entries into a row, in a time that follows their number and not the row's length.</summary>
internal sealed class SparseRowBuilder(int length)
{
    private readonly double[] _sums = new double[length];
    private readonly bool[] _isUsed = new bool[length];
    private readonly List<int> _used = [];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(int column, double value)
    {
        if (value == 0)
        {
            return;
        }

        _sums[column] += value;
        if (!_isUsed[column])
        {
            _isUsed[column] = true;
            _used.Add(column);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(SparseRow row, double factor)
    {
        for (int at = 0; at < row.Count; at++)
        {
            Add(row.Columns[at], factor * row.Values[at]);
        }
    }

    /// <summary>Gives the row so far, and starts an empty one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public SparseRow Take()
    {
        var row = new SparseRow([.. _used], new double[_used.Count]);
        for (int at = 0; at < row.Count; at++)
        {
            int column = row.Columns[at];
            row.Values[at] = _sums[column];
            _sums[column] = 0;
            _isUsed[column] = false;
        }

        _used.Clear();
        return row;
    }
}
