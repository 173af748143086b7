using System.Runtime.CompilerServices;

namespace EpiMpc.Numerics;

/// <summary>Adds up entries into a vector, in a time that follows their number and not the vector's length.</summary>
internal sealed class SparseVectorBuilder(int length)
{
    private readonly double[] _sums = new double[length];
    private readonly bool[] _isUsed = new bool[length];
    private readonly List<int> _used = [];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(int index, double value)
    {
        if (value == 0)
        {
            return;
        }

        _sums[index] += value;
        if (!_isUsed[index])
        {
            _isUsed[index] = true;
            _used.Add(index);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(SparseVector vector, double factor)
    {
        for (int at = 0; at < vector.Count; at++)
        {
            Add(vector.Indices[at], factor * vector.Values[at]);
        }
    }

    /// <summary>Gives the vector so far, and starts an empty one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public SparseVector Take()
    {
        var vector = new SparseVector([.. _used], new double[_used.Count]);
        for (int at = 0; at < vector.Count; at++)
        {
            int index = vector.Indices[at];
            vector.Values[at] = _sums[index];
            _sums[index] = 0;
            _isUsed[index] = false;
        }

        _used.Clear();
        return vector;
    }
}
