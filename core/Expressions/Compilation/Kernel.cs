namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// Expressions compiled to machine code or, where <see cref="BackEnd"/> says so, to loops. It is immutable; each thread runs it
/// through its own <see cref="KernelRunner"/>.
/// </summary>
internal sealed unsafe class Kernel
{
    private readonly Interpreter? _uniforms;

    /// <param name="source">What to compute.</param>
    /// <param name="lanes">How many adjacent doubles each slot holds: 1, or a multiple of the width.</param>
    /// <param name="width">
    /// How many of them one instruction handles; by default as many as the processor can. Giving it asks for machine code.
    /// </param>
    public Kernel(KernelSource source, int lanes, int? width = null)
    {
        Lanes = lanes;
        Program = width is null ? BackEnd.ProgramFor(source, lanes) : null;
        if (Program is not null)
        {
            Width = lanes;
            WorkspaceLength = Program.WorkspaceLength;
            Chunks = [Program.Run];
            return;
        }

        Width = Math.Min(lanes, width ?? InstructionSet.NativeWidth);
        var schedule = new KernelSchedule(source, Width);
        WorkspaceLength = schedule.WorkspaceLength;
        var uniforms = new Term[schedule.Uniforms.Length];
        for (int i = 0; i < uniforms.Length; i++)
        {
            uniforms[i] = new Term(source.Graph, schedule.Uniforms[i]);
        }

        _uniforms = new Interpreter(uniforms, source.Parameters);

        var outputsOf = new List<int>?[source.Graph.Count];
        List<int> copies = [];
        for (int output = 0; output < source.Outputs.Count; output++)
        {
            int id = source.Outputs[output].Id;
            bool isComputed = schedule.Varies[id] && source.Graph[id].Operation != Operation.Variable;
            if (isComputed)
            {
                outputsOf[id] ??= [];
                outputsOf[id]!.Add(output);
            }
            else
            {
                copies.Add(output);
            }
        }

        Chunks = new KernelChunk[schedule.Chunks.Length];
        for (int chunk = 0; chunk < Chunks.Length; chunk++)
        {
            var emitter = new ChunkEmitter(source, schedule, InstructionSet.Of(Width));
            Chunks[chunk] = emitter.Emit(schedule.Chunks[chunk], outputsOf, chunk == 0 ? copies : []);
        }
    }

    /// <summary>What the only chunk runs; null if the chunks are machine code.</summary>
    public VectorProgram? Program { get; }

    public int Lanes { get; }

    public int Width { get; }

    public int WorkspaceLength { get; }

    public KernelChunk[] Chunks { get; }

    /// <summary>Computes everything that depends only on the parameters.</summary>
    public void Prepare(Span<double> workspace, ReadOnlySpan<double> parameters)
    {
        Program?.Prepare(workspace, parameters);
        _uniforms?.EvaluateNodes(parameters, workspace[KernelSchedule.FirstUniform..]);
    }
}
