using System.Runtime.InteropServices;

namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// Chooses between machine code and a <see cref="VectorProgram"/>. Straight-line code is the fastest while it fits in the
/// instruction cache, but it handles one element at a time, and the JIT takes some ten microseconds for each operation.
/// </summary>
internal static class BackEnd
{
    // With fewer inputs, no dimension is long enough to fill a loop.
    private const int FewestInputs = 64;

    // Machine code for more operations than this has long left the instruction cache, and takes tenths of a second to make.
    private const int MostUnrolled = 20_000;

    // The same for several blocks of lanes, over which an instruction's decoding is spread.
    private const int MostUnrolledForBlocks = 1_000;

    // A kernel of so few cycles is never what a large model waits for, so it is not worth the JIT's time.
    private const int NegligibleCycles = 100;

    /// <summary>Returns null where machine code is the better.</summary>
    public static VectorProgram? ProgramFor(KernelSource source, int lanes)
    {
        bool isSmall = source.Inputs.Count < FewestInputs && source.Graph.Count <= ExpressionLimits.Operations;
        if (isSmall || source.Outputs.Count == 0 || (lanes > 1 && lanes % LaneProgram.Group != 0))
        {
            return null;
        }

        int operations = CountOperations(source);
        if (lanes > 1)
        {
            int most = lanes > LaneProgram.Block ? MostUnrolledForBlocks : MostUnrolled;
            return operations > most ? Compile(source, lanes) : null;
        }

        var loops = (LoopProgram)Compile(source, lanes);
        return operations > MostUnrolled || loops.Cycles <= operations + NegligibleCycles ? loops : null;
    }

    /// <param name="source">What to compute, with at least one output.</param>
    /// <param name="lanes">1, or a multiple of <see cref="LaneProgram.Group"/>.</param>
    public static VectorProgram Compile(KernelSource source, int lanes)
    {
        (Term[] inputs, Slot[] inputSlots) = BySlot(source.Inputs, source.InputSlots);
        (Term[] outputs, Slot[] outputSlots) = BySlot(source.Outputs, source.OutputSlots);
        var form = new NormalForm(outputs, inputs, source.Parameters);
        return lanes == 1
            ? LoopCompiler.Compile(form, inputSlots, outputSlots)
            : LaneCompiler.Compile(form, inputSlots, outputSlots, lanes);
    }

    // Storing an output counts as one.
    private static int CountOperations(KernelSource source)
    {
        int[] order = source.Graph.Reachable(CollectionsMarshal.AsSpan(source.Outputs));
        bool[] varies = Differentiation.Dependents(source.Graph, order, CollectionsMarshal.AsSpan(source.Inputs));
        int operations = source.Outputs.Count;
        foreach (int id in order)
        {
            operations += varies[id] && source.Graph[id].Operation != Operation.Variable ? 1 : 0;
        }

        return operations;
    }

    private static (Term[] Terms, Slot[] Slots) BySlot(List<Term> terms, List<Slot> slots)
    {
        long[] keys = new long[slots.Count];
        int[] order = new int[slots.Count];
        bool isSorted = true;
        for (int i = 0; i < keys.Length; i++)
        {
            keys[i] = ((long)slots[i].Argument << 32) + slots[i].Offset;
            order[i] = i;
            isSorted &= i == 0 || keys[i] > keys[i - 1];
        }

        if (!isSorted)
        {
            Array.Sort(keys, order);
        }

        var sortedTerms = new Term[order.Length];
        var sortedSlots = new Slot[order.Length];
        for (int i = 0; i < order.Length; i++)
        {
            sortedTerms[i] = terms[order[i]];
            sortedSlots[i] = slots[order[i]];
        }

        return (sortedTerms, sortedSlots);
    }
}
