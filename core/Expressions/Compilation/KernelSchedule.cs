using System.Runtime.InteropServices;

namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// Decides where each value of a kernel lives. What depends only on parameters is computed ahead of time;
/// the rest is cut into chunks, because the JIT makes poor code of very large methods.
/// </summary>
internal sealed class KernelSchedule
{
    public const int WorkspaceArgument = 3;

    /// <summary>Before it, two vectors pass operands to functions that run lane by lane.</summary>
    public const int FirstUniform = 2 * WidestVector;

    private const int ChunkSize = 400;
    private const int WidestVector = 8;

    public KernelSchedule(KernelSource source, int width)
    {
        ExpressionGraph graph = source.Graph;
        ReadOnlySpan<Term> outputs = CollectionsMarshal.AsSpan(source.Outputs);
        int[] order = graph.Reachable(outputs);
        Varies = Differentiation.Dependents(graph, order, CollectionsMarshal.AsSpan(source.Inputs));
        IsFused = FindFusedProducts(graph, order, outputs);
        Homes = new Slot[graph.Count];
        HasHome = new bool[graph.Count];
        for (int i = 0; i < source.Inputs.Count; i++)
        {
            Settle(source.Inputs[i].Id, source.InputSlots[i]);
        }

        WorkspaceLength = FirstUniform;
        Uniforms = Array.FindAll(order, id => !Varies[id]);
        foreach (int id in Uniforms)
        {
            Settle(id, new Slot(WorkspaceArgument, WorkspaceLength++));
        }

        WorkspaceLength = (WorkspaceLength + WidestVector - 1) / WidestVector * WidestVector;
        int[] computed = Array.FindAll(order, id => !HasHome[id] && !IsFused[id]);
        int[] chunkOf = new int[graph.Count];
        Chunks = new int[Math.Max(1, (computed.Length + ChunkSize - 1) / ChunkSize)][];
        for (int chunk = 0; chunk < Chunks.Length; chunk++)
        {
            Chunks[chunk] = computed[(chunk * ChunkSize)..Math.Min(computed.Length, (chunk + 1) * ChunkSize)];
            foreach (int id in Chunks[chunk])
            {
                chunkOf[id] = chunk;
                KeepOperands(id, chunk);
            }
        }

        void KeepOperands(int user, int chunk)
        {
            foreach (int id in (ReadOnlySpan<int>)[graph[user].Left, graph[user].Right])
            {
                if (id >= 0 && IsFused[id])
                {
                    KeepOperands(id, chunk);
                }
                else if (id >= 0 && !HasHome[id] && chunkOf[id] != chunk)
                {
                    Settle(id, new Slot(WorkspaceArgument, WorkspaceLength));
                    WorkspaceLength += width;
                }
            }
        }
    }

    /// <summary>By node: it differs from call to call.</summary>
    public bool[] Varies { get; }

    /// <summary>By node: a product that its only user computes as part of a multiply-add.</summary>
    public bool[] IsFused { get; }

    /// <summary>By node: it is kept in memory, at its entry in <see cref="Homes"/>.</summary>
    public bool[] HasHome { get; }

    public Slot[] Homes { get; }

    public int[] Uniforms { get; }

    public int[][] Chunks { get; }

    public int WorkspaceLength { get; private set; }

    private void Settle(int id, Slot slot) => (HasHome[id], Homes[id]) = (true, slot);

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
