using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using static EpiMpc.Optimization.Transcription.StageLayout;

namespace EpiMpc.Optimization.Transcription;

/// <summary>One Runge-Kutta step and its derivatives as straight-line code: the fastest way for a small model.</summary>
internal sealed unsafe class UnrolledShooting(Kernel values, Kernel derivatives) : IShooting
{
    private const int Width = StageTable.Width;
    private readonly KernelRunner _values = new(values);
    private readonly KernelRunner _derivatives = new(derivatives);

    public static Kernel CompileValues(SymbolicProblem problem, StageLayout layout, int? width = null)
    {
        (KernelSource source, Term[] step) = BuildStep(problem, layout);
        int states = layout.StateCount;
        source.Write(step.AsSpan(0, states), At(0, layout.Defects), Width);
        source.Write(step[states], At(0, layout.Cost));
        source.Write(step.AsSpan(states + 1), At(0, layout.Gaps + layout.FirstMixed), Width);
        return new Kernel(source, Width, width);
    }

    public static Kernel CompileDerivatives(SymbolicProblem problem, StageLayout layout, int? width = null)
    {
        (KernelSource source, Term[] step) = BuildStep(problem, layout);
        ExpressionGraph graph = problem.Graph;
        int states = layout.StateCount;
        int count = layout.VariableCount;

        // The interval's part of the Lagrangian weighs the end states by the costates and the averages by their multipliers.
        Term[] weights =
        [
            .. source.Read(graph.Variables(states), At(0, layout.Costates), Width),
            graph.One,
            .. source.Read(graph.Variables(problem.Mixed.Length), At(0, layout.Multipliers + layout.FirstMixed), Width),
        ];
        Term[] gradient = Differentiation.Gradient(graph.Dot(weights, step), problem.Variables);
        source.Write(gradient, At(1, layout.Gradient), Width);

        Term[,] derivatives = Differentiation.Jacobian([.. step, .. gradient], problem.Variables);
        for (int j = 0; j < count; j++)
        {
            for (int i = 0; i < states; i++)
            {
                source.Write(derivatives[i, j], At(1, layout.Jacobian + (i * count) + j));
            }

            // Of two equal entries, the one in the later column is cheaper: a control moves fewer values than a state.
            for (int i = 0; i <= j; i++)
            {
                source.Write(derivatives[step.Length + i, j], At(1, layout.Hessian + Dense.Triangle(j, i)));
            }
        }

        for (int mixed = 0; mixed < problem.Mixed.Length; mixed++)
        {
            layout.WriteSlopes(source, layout.FirstMixed + mixed, Differentiation.Row(derivatives, states + 1 + mixed));
        }

        return new Kernel(source, Width, width);
    }

    public void SetParameters(ReadOnlySpan<double> parameters)
    {
        _values.SetParameters(parameters);
        _derivatives.SetParameters(parameters);
    }

    public void Evaluate(Lanes* iterate, Lanes* newton) => _values.Run((double*)iterate, (double*)newton, null);

    public void Linearize(Lanes* iterate, Lanes* newton) => _derivatives.Run((double*)iterate, (double*)newton, null);

    // The step's results are the end states, the cost and the averages of the mixed constraints.
    private static (KernelSource Source, Term[] Step) BuildStep(SymbolicProblem problem, StageLayout layout)
    {
        ExpressionGraph graph = problem.Graph;
        var source = new KernelSource(graph, problem.Parameters);
        source.Read(problem.Variables, At(0, 0), Width);
        source.Read(problem.Time, At(1, layout.Time));
        Term length = source.Read(graph.Variable(), At(1, layout.Length));
        var flow = new SymbolicFlow(problem.Time, problem.States, problem.Integrands, averages: problem.Mixed.Length);
        return (source, flow.Step(ButcherTableau.RK4, length));
    }
}
