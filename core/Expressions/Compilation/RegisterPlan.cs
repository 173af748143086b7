using System.Runtime.Intrinsics.X86;

namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// Chooses which values of a chunk leave the registers when there are too many: always the one whose next use is furthest
/// away (Belady, IBM Systems Journal 5, 1966). Left to itself the JIT spills far more, and to a stack on which wide vectors
/// straddle cache lines.
/// </summary>
internal static class RegisterPlan
{
    // The JIT needs these for operands that it loads and for results on their way to memory.
    private const int Reserved = 3;

    private const int Never = int.MaxValue;

    private static int Available => (X86Base.IsSupported && !Avx512F.IsSupported ? 16 : 32) - Reserved;

    /// <param name="graph">The graph of the nodes.</param>
    /// <param name="chunk">The nodes, in increasing order, which is that in which they are computed.</param>
    /// <param name="isFused">Which products are computed by their only user.</param>
    /// <returns>Each value that must leave its register, with the last position in the chunk at which it is there.</returns>
    public static Dictionary<int, int> Evictions(ExpressionGraph graph, int[] chunk, bool[] isFused)
    {
        Dictionary<int, int> evictions = [];
        List<int>[] uses = Uses(graph, chunk, isFused);
        int[] passed = new int[chunk.Length];
        List<int> held = [];
        for (int position = 0; position < chunk.Length; position++)
        {
            // A call to a function leaves no register as it was.
            Evict(position, InstructionSet.IsArithmetic(graph[chunk[position]].Operation) ? Available : 0);
            held.Add(position);
        }

        return evictions;

        void Evict(int position, int room)
        {
            for (int i = held.Count - 1; i >= 0; i--)
            {
                if (NextUse(held[i], position) == Never)
                {
                    held.RemoveAt(i);
                }
            }

            while (held.Count > 0 && held.Count >= room)
            {
                int furthest = held[0];
                foreach (int value in held)
                {
                    furthest = NextUse(value, position) > NextUse(furthest, position) ? value : furthest;
                }

                held.Remove(furthest);
                evictions[chunk[furthest]] = position;
            }
        }

        int NextUse(int value, int after)
        {
            while (uses[value][passed[value]] <= after)
            {
                passed[value]++;
            }

            return uses[value][passed[value]];
        }
    }

    // For the value at each position, these are the positions that use it, and then Never.
    private static List<int>[] Uses(ExpressionGraph graph, int[] chunk, bool[] isFused)
    {
        var uses = new List<int>[chunk.Length];
        for (int position = 0; position < chunk.Length; position++)
        {
            uses[position] = [];
            AddUses(graph[chunk[position]], position);
        }

        foreach (List<int> positions in uses)
        {
            positions.Add(Never);
        }

        return uses;

        void AddUses(Node user, int position)
        {
            foreach (int id in (ReadOnlySpan<int>)[user.Left, user.Right])
            {
                if (id >= 0 && isFused[id])
                {
                    AddUses(graph[id], position);
                }
                else if (Array.BinarySearch(chunk, id) is >= 0 and int value)
                {
                    uses[value].Add(position);
                }
            }
        }
    }
}
