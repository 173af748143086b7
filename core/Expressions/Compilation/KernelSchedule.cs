using System.Runtime.InteropServices;

namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// Decides where each value of a kernel lives. What depends only on parameters is computed ahead of time;
/// the rest is cut into chunks, because the JIT makes poor code of very large methods.
/// </summary>
internal sealed class KernelSchedule
{
    public const int WorkspaceArgument = 3;

    /// <summary>The workspace starts with two vectors, which pass operands to functions that run lane by lane.</summary>
    public const int FirstUniform = 2 * WidestVector;

    // A method of this many operations is still small enough for the JIT to keep its locals in registers.
    private const int ChunkSize = 400;

    // An AVX-512 vector holds this many doubles.
    private const int WidestVector = 8;

    public KernelSchedule(KernelSource source, int width)
    {
        ExpressionGraph graph = source.Graph;
        ReadOnlySpan<Term> outputs = CollectionsMarshal.AsSpan(source.Outputs);
        int[] order = graph.Reachable(outputs);
        Varies = Differentiation.Dependents(graph, order, CollectionsMarshal.AsSpan(source.Inputs));
        IsFused = FindFusedProducts(graph, order, outputs);
        Slots = new Slot[graph.Count];
        IsInMemory = new bool[graph.Count];
        InRegisterUntil = new int[graph.Count];
        Array.Fill(InRegisterUntil, ChunkSize);
        for (int i = 0; i < source.Inputs.Count; i++)
        {
            Assign(source.Inputs[i].Id, source.InputSlots[i]);
        }

        WorkspaceLength = FirstUniform;
        Uniforms = Array.FindAll(order, id => !Varies[id]);
        foreach (int id in Uniforms)
        {
            Assign(id, new Slot(WorkspaceArgument, WorkspaceLength++));
        }

        WorkspaceLength = (WorkspaceLength + WidestVector - 1) / WidestVector * WidestVector;
        int[] computed = Array.FindAll(order, id => !IsInMemory[id] && !IsFused[id]);
        int[] chunkOf = new int[graph.Count];
        Chunks = new int[Math.Max(1, (computed.Length + ChunkSize - 1) / ChunkSize)][];
        for (int chunk = 0; chunk < Chunks.Length; chunk++)
        {
            Chunks[chunk] = computed[(chunk * ChunkSize)..Math.Min(computed.Length, (chunk + 1) * ChunkSize)];
            foreach (int id in Chunks[chunk])
            {
                chunkOf[id] = chunk;
                SpillOperands(id, chunk);
            }

            foreach ((int id, int position) in RegisterPlan.Evictions(graph, Chunks[chunk], IsFused))
            {
                InRegisterUntil[id] = position;
                Spill(id);
            }
        }

        void Spill(int id)
        {
            Assign(id, new Slot(WorkspaceArgument, WorkspaceLength));
            WorkspaceLength += width;
        }

        void SpillOperands(int user, int chunk)
        {
            foreach (int id in (ReadOnlySpan<int>)[graph[user].Left, graph[user].Right])
            {
                if (id >= 0 && IsFused[id])
                {
                    SpillOperands(id, chunk);
                }
                else if (id >= 0 && !IsInMemory[id] && chunkOf[id] != chunk)
                {
                    Spill(id);
                }
            }
        }
    }

    /// <summary>Says for each node whether it differs from call to call.</summary>
    public bool[] Varies { get; }

    /// <summary>Says for each node whether it is a product that its only user computes in a fused multiply-add.</summary>
    public bool[] IsFused { get; }

    /// <summary>Says for each node whether it is kept in memory, at its entry in <see cref="Slots"/>.</summary>
    public bool[] IsInMemory { get; }

    public Slot[] Slots { get; }

    /// <summary>For each node, the last position in its chunk at which it is read from a register and not from memory.</summary>
    public int[] InRegisterUntil { get; }

    /// <summary>The nodes that depend only on parameters, and so are the same in every lane and call.</summary>
    public int[] Uniforms { get; }

    public int[][] Chunks { get; }

    public int WorkspaceLength { get; private set; }

    private void Assign(int id, Slot slot)
    {
        IsInMemory[id] = true;
        Slots[id] = slot;
    }

    private bool[] FindFusedProducts(ExpressionGraph graph, int[] order, ReadOnlySpan<Term> outputs)
    {
        int[] uses = new int[graph.Count + 1];
        foreach (int id in order)
        {
            uses[graph[id].Left + 1]++;
            uses[graph[id].Right + 1]++;
        }

        foreach (Term output in outputs)
        {
            uses[output.Id + 1]++;
        }

        bool[] fused = new bool[graph.Count];
        foreach (int id in order)
        {
            Node node = graph[id];
            if (node.Operation is Operation.Add or Operation.Subtract)
            {
                int product = IsLoneProduct(node.Right) ? node.Right : node.Left;
                fused[product] = IsLoneProduct(product);
            }
        }

        return fused;

        bool IsLoneProduct(int id) => graph[id].Operation == Operation.Multiply && uses[id + 1] == 1 && Varies[id];
    }
}
