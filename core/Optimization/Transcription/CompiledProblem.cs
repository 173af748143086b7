using EpiMpc.Expressions.Compilation;
using EpiMpc.Optimization.InteriorPoint;

namespace EpiMpc.Optimization.Transcription;

/// <summary>All the machine code for one problem, whatever its parameters and grid. Threads may share it.</summary>
internal sealed class CompiledProblem
{
    // Past these sizes, straight-line code takes longer to compile than it saves.
    private const int MostUnrolledVariables = 10;
    private const int MostUnrolledWork = 1_000;

    private readonly Lazy<RateKernels> _rates;

    public CompiledProblem(SymbolicProblem problem, string origin)
    {
        StageLayout layout = Layout = new StageLayout(problem);
        _rates = new Lazy<RateKernels>(() => new RateKernels(problem.Copy(origin)));
        bool isSmall = layout.VariableCount <= MostUnrolledVariables;
        bool unrolls = isSmall && problem.Graph.Reachable(problem.Integrands).Length * layout.VariableCount <= MostUnrolledWork;

        // The step's derivatives take about as long to compile as everything else together.
        Task<Kernel?> derivatives = Task.Run(() =>
        {
            _ = unrolls ? null : _rates.Value;
            return unrolls ? UnrolledShooting.CompileDerivatives(problem.Copy(origin), layout) : null;
        });
        SymbolicProblem own = problem.Copy(origin);
        StepValues = unrolls ? UnrolledShooting.CompileValues(own, layout) : null;
        (Path, End) = (NodeKernels.ForPath(own, layout), NodeKernels.ForEnd(own, layout));
        Riccati = isSmall ? new RiccatiKernels(layout) : null;
        StepDerivatives = derivatives.GetAwaiter().GetResult();
    }

    public StageLayout Layout { get; }

    public NodeKernels Path { get; }

    public NodeKernels End { get; }

    public Kernel? StepValues { get; }

    public Kernel? StepDerivatives { get; }

    public RiccatiKernels? Riccati { get; }

    /// <summary>Compiled on first use, since a small model needs them only for substeps.</summary>
    public RateKernels Rates => _rates.Value;
}
