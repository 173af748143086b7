namespace EpiMpc.Expressions.Compilation;

/// <summary>Expressions as instructions for loops that are compiled already, so that a large model needs no JIT.</summary>
internal abstract unsafe class VectorProgram(int[] code, UniformTable uniforms, int workspaceLength)
{
    public int WorkspaceLength { get; } = workspaceLength;

    protected int[] Code { get; } = code;

    /// <summary>Computes everything that depends only on the parameters, in a workspace that began as zeros.</summary>
    public void Prepare(Span<double> workspace, ReadOnlySpan<double> parameters) => uniforms.Fill(workspace, parameters);

    public abstract void Run(double* first, double* second, double* third, double* workspace);
}
