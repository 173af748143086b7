using System.Buffers;

namespace EpiMpc.Optimization.Levels;

/// <summary>Where a partial plan's numbers lie in its record.</summary>
/// <param name="States">How many states and functionals come first.</param>
/// <param name="Paths">How many path constraints there are, each with its largest violation so far.</param>
/// <param name="Varied">How many controls the search chooses, each with its setting and its blocks to stay.</param>
internal readonly record struct NodeLayout(int States, int Paths, int Varied)
{
    public int Cost => States;

    /// <summary>The price of the squared violations so far.</summary>
    public int Recovery => States + 1;

    public int FirstViolation => States + 2;

    /// <summary>The numbers before this are those that simulation advances.</summary>
    public int FirstValue => FirstViolation + Paths;

    public int FirstStay => FirstValue + Varied;

    /// <summary>The index of the node that it extends, in the generation before.</summary>
    public int Parent => FirstStay + Varied;

    public int Length => Parent + 1;
}

/// <summary>The partial plans that end with one stage, in one pooled array.</summary>
internal sealed class Generation(NodeLayout layout) : IDisposable
{
    private double[] _values = ArrayPool<double>.Shared.Rent(layout.Length);

    public NodeLayout Layout { get; } = layout;

    public int Count { get; private set; }

    public Span<double> this[int node] => _values.AsSpan(node * Layout.Length, Layout.Length);

    /// <summary>Adds a copy of a node from elsewhere, and returns it.</summary>
    public Span<double> Add(ReadOnlySpan<double> node)
    {
        if ((Count + 1) * Layout.Length > _values.Length)
        {
            double[] larger = ArrayPool<double>.Shared.Rent(2 * _values.Length);
            _values.CopyTo(larger, 0);
            ArrayPool<double>.Shared.Return(_values);
            _values = larger;
        }

        Span<double> added = this[Count++];
        node.CopyTo(added);
        return added;
    }

    public void Clear() => Count = 0;

    public void Dispose() => ArrayPool<double>.Shared.Return(_values);
}
