using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// Asks the processor for the rows that a sweep will soon need. Without it, a sweep over a long horizon waits for memory at
/// the first stage of each block, and leaves memory idle for the other seven.
/// </summary>
internal sealed unsafe class Prefetcher
{
    // A smaller table stays close to the processor, where asking only takes time.
    private const int LeastBytes = 2 << 20;

    private readonly StageTable _table;
    private readonly int[] _rows;
    private readonly int _leastIntervals;

    public Prefetcher(StageTable table, params ReadOnlySpan<Range> ranges)
    {
        List<int> rows = [];
        foreach (Range range in ranges)
        {
            for (int row = range.Start.GetOffset(table.Rows); row < range.End.GetOffset(table.Rows); row++)
            {
                rows.Add(row);
            }
        }

        _table = table;
        _rows = [.. rows];
        _leastIntervals = LeastBytes / (table.Rows * sizeof(double));
    }

    /// <summary>Fetches a stage's share of its block's rows. A stage outside the table is harmless.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Fetch(int stage, int intervals)
    {
        if (Sse.IsSupported && intervals >= _leastIntervals)
        {
            Lanes* block = _table.Block(StageTable.BlockOf(stage));
            int[] rows = _rows;
            for (int i = stage & (StageTable.Width - 1); (uint)i < (uint)rows.Length; i += StageTable.Width)
            {
                Sse.Prefetch0(block + rows[i]);
            }
        }
    }
}
