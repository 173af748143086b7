using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Optimization.Transcription;

/// <summary>The code that evaluates a problem and its derivatives, on any grid. Threads may share it.</summary>
internal sealed class CompiledProblem
{
    /// <summary>
    /// Straight-line code for a stage grows with the cube of its variables. Past this it takes longer to compile than it saves.
    /// </summary>
    public const int MostUnrolledVariables = 10;

    // The same holds for a step's work, which is the number of operations in the integrands times the number of variables.
    private const int MostUnrolledWork = 1_000;

    private readonly Lazy<RateKernels> _rates;
    private readonly Lazy<SaturationKernels> _saturations;

    /// <param name="problem">The problem.</param>
    /// <param name="layout">Its layout.</param>
    /// <param name="origin">The file to blame if the derivatives grow too large.</param>
    public CompiledProblem(SymbolicProblem problem, StageLayout layout, string origin)
    {
        Layout = layout;
        _rates = new Lazy<RateKernels>(() => new RateKernels(problem.Copy(origin)));
        _saturations = new Lazy<SaturationKernels>(() => SaturationKernels.Of(problem.Copy(origin)));
        bool unrolls = layout.VariableCount <= MostUnrolledVariables
            && problem.Graph.Reachable(problem.Integrands).Length * layout.VariableCount <= MostUnrolledWork;

        // The derivatives of the dynamics take about as long to compile as everything else together.
        Task<Kernel?> derivatives = Task.Run(CompileDerivatives);
        SymbolicProblem copy = problem.Copy(origin);
        StepValues = unrolls ? UnrolledShooting.CompileValues(copy, layout) : null;
        Path = NodeKernels.ForPath(copy, layout);
        End = NodeKernels.ForEnd(copy, layout);
        StepDerivatives = derivatives.GetAwaiter().GetResult();

        Kernel? CompileDerivatives()
        {
            if (unrolls)
            {
                return UnrolledShooting.CompileDerivatives(problem.Copy(origin), layout);
            }

            _ = _rates.Value;
            return null;
        }
    }

    public StageLayout Layout { get; }

    public NodeKernels Path { get; }

    public NodeKernels End { get; }

    /// <summary>The values for <see cref="UnrolledShooting"/>, or null if the model is too large for it.</summary>
    public Kernel? StepValues { get; }

    /// <summary>The derivatives for <see cref="UnrolledShooting"/>, or null if the model is too large for it.</summary>
    public Kernel? StepDerivatives { get; }

    /// <summary>These are compiled on first use, since a small model needs them only for substeps.</summary>
    public RateKernels Rates => _rates.Value;

    /// <summary>This is compiled on first use, since only implicit steps need it.</summary>
    public SaturationKernels Saturations => _saturations.Value;
}
