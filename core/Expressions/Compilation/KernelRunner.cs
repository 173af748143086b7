using System.Runtime.CompilerServices;

namespace EpiMpc.Expressions.Compilation;

/// <summary>A kernel with one thread's parameters and scratch memory.</summary>
internal sealed unsafe class KernelRunner(Kernel kernel)
{
    private readonly AlignedBuffer _workspace = new(kernel.WorkspaceLength);
    private readonly KernelChunk[] _chunks = kernel.Chunks;
    private readonly int _lanes = kernel.Lanes;
    private readonly int _width = kernel.Width;

    // A small scalar kernel is over so soon that the loops around it would count.
    private readonly KernelChunk? _whole = kernel.Lanes == kernel.Width && kernel.Chunks is [var only] ? only : null;

    public bool RunsLoops => kernel.Program is not null;

    public void SetParameters(ReadOnlySpan<double> parameters) => kernel.Prepare(_workspace.Span, parameters);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Run(double* first, double* second, double* third)
    {
        double* workspace = _workspace.Start;
        if (_whole is not null)
        {
            _whole(first, second, third, workspace);
        }
        else
        {
            RunInParts(first, second, third, workspace);
        }

        GC.KeepAlive(this);
    }

    /// <summary>Runs a kernel that writes only its second argument.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Run(ReadOnlySpan<double> inputs, Span<double> outputs, ReadOnlySpan<double> moreInputs = default)
    {
        fixed (double* first = inputs)
        fixed (double* second = outputs)
        fixed (double* third = moreInputs)
        {
            Run(first, second, third);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void RunInParts(double* first, double* second, double* third, double* workspace)
    {
        for (int lane = 0; lane < _lanes; lane += _width)
        {
            foreach (KernelChunk chunk in _chunks)
            {
                chunk(first + lane, second + lane, third + lane, workspace);
            }
        }
    }
}
