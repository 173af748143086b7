namespace EpiMpc.Expressions.Compilation;

/// <summary>Expressions compiled to machine code. It is immutable; each thread runs it through its own <see cref="KernelRunner"/>.</summary>
internal sealed class Kernel
{
    private readonly Node[] _uniforms;
    private readonly int _firstUniform;

    /// <param name="source">What to compute.</param>
    /// <param name="lanes">How many adjacent doubles each slot holds: 1, or a multiple of the width.</param>
    /// <param name="width">How many of them one instruction handles; by default as many as the processor can.</param>
    public Kernel(KernelSource source, int lanes, int? width = null)
    {
        Lanes = lanes;
        Width = Math.Min(lanes, width ?? InstructionSet.NativeWidth);
        var schedule = new KernelSchedule(source, Width);
        WorkspaceLength = schedule.WorkspaceLength;
        _firstUniform = schedule.Uniforms.Length > 0 ? schedule.Homes[schedule.Uniforms[0]].Offset : 0;
        _uniforms = UniformProgram(source, schedule);

        var outputsOf = new List<int>?[source.Graph.Count];
        List<int> copies = [];
        for (int output = 0; output < source.Outputs.Count; output++)
        {
            int id = source.Outputs[output].Id;
            bool isComputed = schedule.Varies[id] && source.Graph[id].Operation != Operation.Variable;
            (isComputed ? outputsOf[id] ??= [] : copies).Add(output);
        }

        Chunks = new KernelChunk[schedule.Chunks.Length];
        for (int chunk = 0; chunk < Chunks.Length; chunk++)
        {
            var emitter = new ChunkEmitter(source, schedule, InstructionSet.Of(Width));
            Chunks[chunk] = emitter.Emit(schedule.Chunks[chunk], outputsOf, chunk == 0 ? copies : []);
        }
    }

    public int Lanes { get; }

    public int Width { get; }

    public int WorkspaceLength { get; }

    public KernelChunk[] Chunks { get; }

    /// <summary>Computes everything that depends only on the parameters.</summary>
    public void Prepare(Span<double> workspace, ReadOnlySpan<double> parameters)
    {
        for (int i = 0; i < _uniforms.Length; i++)
        {
            Node node = _uniforms[i];
            workspace[_firstUniform + i] = node.Operation switch
            {
                Operation.Constant => node.Value,
                Operation.Variable => parameters[node.Left],
                _ => node.Operation.Apply(workspace[node.Left], workspace[node.Right]),
            };
        }
    }

    // The uniform nodes with their operands as workspace offsets, or for a variable as the index of its parameter.
    private static Node[] UniformProgram(KernelSource source, KernelSchedule schedule)
    {
        int[] parameterOf = new int[source.Graph.Count];
        for (int i = 0; i < source.Parameters.Length; i++)
        {
            parameterOf[source.Parameters[i].Id] = i + 1;
        }

        var program = new Node[schedule.Uniforms.Length];
        for (int i = 0; i < program.Length; i++)
        {
            int id = schedule.Uniforms[i];
            Node node = source.Graph[id];
            program[i] = node.Operation switch
            {
                Operation.Constant => node,
                Operation.Variable when parameterOf[id] > 0 => node with { Left = parameterOf[id] - 1 },
                Operation.Variable => throw new ArgumentException("A variable is neither an input nor a parameter.", nameof(source)),
                _ => node with { Left = schedule.Homes[node.Left].Offset, Right = schedule.Homes[Math.Max(node.Right, 0)].Offset },
            };
        }

        return program;
    }
}
