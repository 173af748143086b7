using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>All the machine code that solves one problem, whatever its parameters and grid. Threads may share it.</summary>
internal sealed class SolverKernels
{
    public SolverKernels(SymbolicProblem problem, string origin)
    {
        var layout = new StageLayout(problem);

        // The recursion needs only the layout, so it is compiled while the problem is.
        Task<RiccatiKernels>? riccati =
            layout.VariableCount <= CompiledProblem.MostUnrolledVariables ? Task.Run(() => new RiccatiKernels(layout)) : null;
        Problem = new CompiledProblem(problem, layout, origin);
        Riccati = riccati?.GetAwaiter().GetResult();
    }

    public CompiledProblem Problem { get; }

    public StageLayout Layout => Problem.Layout;

    /// <summary>It is null for a problem that is left to <see cref="DenseRiccati"/>.</summary>
    public RiccatiKernels? Riccati { get; }
}
