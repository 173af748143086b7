using System.Runtime.CompilerServices;

namespace EpiMpc.Analysis.Reach;

/// <summary>A point of the grid: the lowest node of its cell, and how far across the cell it is along each axis.</summary>
internal struct GridPoint
{
    public int Corner;
    public Fractions Across;

    /// <summary>The fractions are in 65,535ths, because a solve keeps millions of them.</summary>
    [InlineArray(ReachModel.MostStates)]
    internal struct Fractions
    {
        private ushort _first;
    }
}

/// <summary>The product of the axes. Nodes are numbered with the first axis running fastest.</summary>
internal sealed class ReachGrid
{
    // A position may be this many cells outside, which forgives rounding at an edge that the state only approaches.
    private const double Slack = 1e-3;
    private const float FractionUnit = 1f / ushort.MaxValue;
    private readonly double[][] _nodes;

    public ReachGrid(ReachAxis[] axes)
    {
        Axes = axes;
        Strides = new int[axes.Length];
        for (int d = 0; d < axes.Length; d++)
        {
            Strides[d] = Count;
            Count = checked(Count * axes[d].Points);
        }

        _nodes = [.. axes.Select(axis => Enumerable.Range(0, axis.Points).Select(k => axis.ValueAt(k)).ToArray())];
    }

    public ReachAxis[] Axes { get; }

    public int[] Strides { get; }

    public int Count { get; } = 1;

    public void StateAt(int node, Span<double> state)
    {
        for (int d = 0; d < _nodes.Length; d++)
        {
            (node, int index) = Math.DivRem(node, _nodes[d].Length);
            state[d] = _nodes[d][index];
        }
    }

    /// <summary>False outside the grid. The position along axis d is at index d times <paramref name="stride"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryLocate(ReadOnlySpan<double> positions, int stride, out GridPoint point)
    {
        point = default;
        for (int d = 0; d < Axes.Length; d++)
        {
            double position = positions[d * stride];
            int cells = Axes[d].Points - 1;
            if (!(position >= -Slack && position <= cells + Slack))
            {
                return false;
            }

            int cell = Math.Min((int)position, cells - 1);
            point.Corner += cell * Strides[d];
            point.Across[d] = (ushort)((Math.Clamp(position - cell, 0, 1) * ushort.MaxValue) + 0.5);
        }

        return true;
    }

    /// <summary>The interpolation is multilinear, hence monotone in the values, which makes the scheme converge.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public float Interpolate(float[] values, in GridPoint point) => Strides.Length switch
    {
        1 => Line(values, point.Corner, point.Across[0]),
        2 => Square(values, point.Corner, point),
        3 => Cube(values, point.Corner, point),
        _ => Mix(Cube(values, point.Corner, point), Cube(values, point.Corner + Strides[3], point), point.Across[3]),
    };

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static float Mix(float low, float high, ushort across) => low + ((high - low) * (across * FractionUnit));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static float Line(float[] values, int corner, ushort across) => Mix(values[corner], values[corner + 1], across);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private float Square(float[] values, int corner, in GridPoint point) =>
        Mix(Line(values, corner, point.Across[0]), Line(values, corner + Strides[1], point.Across[0]), point.Across[1]);

    [MethodImpl(MethodImplOptions.AggressiveInlining | MethodImplOptions.AggressiveOptimization)]
    private float Cube(float[] values, int corner, in GridPoint point) =>
        Mix(Square(values, corner, point), Square(values, corner + Strides[2], point), point.Across[2]);
}
