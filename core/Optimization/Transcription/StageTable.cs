using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// Rows of numbers for each stage. Eight stages form a block, in which a row is one vector with a stage in each lane.
/// A spare block at each end lets a vector loop look at its neighbours without a test.
/// </summary>
internal sealed unsafe class StageTable
{
    /// <summary>The number of doubles in a vector of 512 bits, and in a cache line.</summary>
    public const int Width = 1 << WidthExponent;

    private const int WidthExponent = 3;
    private readonly AlignedBuffer _buffer;
    private readonly Lanes* _first;

    public StageTable(int rows, int stages)
    {
        Rows = rows;
        _buffer = new AlignedBuffer(checked((BlocksFor(stages) + 2) * rows * Width));
        _first = (Lanes*)_buffer.Start + rows;
    }

    public int Rows { get; }

    public ref double this[int stage, int row]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => ref Stage(stage)[row * Width];
    }

    public static int BlocksFor(int stages) => (stages + Width - 1) / Width;

    /// <summary>The block that holds a stage. The shift rounds a negative stage down, which a division would not.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int BlockOf(int stage) => stage >> WidthExponent;

    /// <summary>A row as the following stages have it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Lanes Next(Lanes* row, int rows) => Vector512.ConditionalSelect(
        Vector512.Create(0, 0, 0, 0, 0, 0, 0, -1L).AsDouble(),
        Vector512.Create(*(double*)(row + rows)),
        *(Lanes*)((double*)row + 1));

    /// <summary>A row as the preceding stages have it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Lanes Previous(Lanes* row, int rows) => Vector512.ConditionalSelect(
        Vector512.Create(-1L, 0, 0, 0, 0, 0, 0, 0).AsDouble(),
        Vector512.Create(((double*)(row - rows))[Width - 1]),
        *(Lanes*)((double*)row - 1));

    /// <summary>All bits set in the lanes of a block whose stage is before <paramref name="stage"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Lanes Before(int block, int stage) =>
        Vector512.LessThan(Vector512<double>.Indices, Vector512.Create((double)(stage - (block * Width))));

    /// <summary>The largest lane, or 0 if that is more.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Largest(Lanes lanes)
    {
        Vector256<double> half = Vector256.MaxNative(lanes.GetLower(), lanes.GetUpper());
        Vector128<double> quarter = Vector128.MaxNative(half.GetLower(), half.GetUpper());
        return double.MaxNative(0, double.MaxNative(quarter[0], quarter[1]));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Lanes* Block(int block) => _first + ((nint)block * Rows);

    /// <summary>The stage's number in the first row; those of the other rows follow <see cref="Width"/> apart.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double* Stage(int stage) => (double*)Block(BlockOf(stage)) + (stage & (Width - 1));

    /// <summary>Copies a row's numbers from the first stage on.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void CopyRow(int row, Span<double> target)
    {
        int stage = 0;
        for (; stage + Width <= target.Length; stage += Width)
        {
            Block(BlockOf(stage))[row].StoreUnsafe(ref target[stage]);
        }

        for (; stage < target.Length; stage++)
        {
            target[stage] = this[stage, row];
        }
    }

    public void ClearBlock(int block) => _buffer.Span.Slice((block + 1) * Rows * Width, Rows * Width).Clear();
}
