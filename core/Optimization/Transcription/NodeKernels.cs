using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Expressions.Switches;
using EpiMpc.Numerics;
using static EpiMpc.Optimization.Transcription.StageLayout;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// The terms that are evaluated at a node and not integrated. The kernels take an iterate and the Newton table,
/// and add to the cost and the derivatives that the shooting has left there.
/// </summary>
internal sealed record NodeKernels(Kernel Values, Kernel Derivatives)
{
    private const int Width = StageTable.Width;

    /// <summary>Compiles the bounds, the path constraints on states, the cost at a node and the jumps, for a block.</summary>
    public static NodeKernels ForPath(SymbolicProblem problem, StageLayout layout) => Compile(
        problem,
        layout,
        [.. problem.Bounds, .. problem.OnStates.Select((_, row) => AtJumpsInTime(problem, row))],
        index => index < layout.FirstMixed ? index : index - layout.FirstMixed + layout.FirstOnStates,
        problem.NodeCost ?? problem.Graph.Zero,
        problem.Jumps,
        lanes: Width);

    /// <summary>Compiles the terminal cost and constraints, for one stage.</summary>
    public static NodeKernels ForEnd(SymbolicProblem problem, StageLayout layout) => Compile(
        problem,
        layout,
        [.. problem.Terminal, .. problem.Equalities],
        index => layout.FirstTerminal + index,
        problem.TerminalCost,
        jumps: [],
        lanes: 1);

    // A state is continuous, so where its limit jumps it must keep the stricter of the two. A control belongs to one side.
    private static Term AtJumpsInTime(SymbolicProblem problem, int row)
    {
        Term limit = problem.OnStates[row];
        Term time = problem.Time;
        if (TimeSwitches.JumpsIn([limit], time).Length == 0)
        {
            return limit;
        }

        Term before = time.Graph.Substitute([limit], [time], [(1 - SwitchSearch.Resolution) * time])[0];
        Term after = time.Graph.Substitute([limit], [time], [(1 + SwitchSearch.Resolution) * time])[0];
        if (row < problem.AtStarts)
        {
            return after;
        }

        bool[] uses = Differentiation.Uses(limit, problem.States);
        return problem.Memories.Any(memory => uses[memory.State]) ? before : before.Apply(Operation.Max, after);
    }

    private static NodeKernels Compile(
        SymbolicProblem problem, StageLayout layout, Term[] constraints, Func<int, int> rowOf, Term cost,
        (int State, Term Size)[] jumps, int lanes)
    {
        ExpressionGraph graph = problem.Graph;
        Term[] variables = problem.Variables;
        KernelSource values = NewSource();
        KernelSource derivatives = NewSource();
        AddTo(values, At(0, layout.Cost), cost);
        Term lagrangian = cost;
        for (int index = 0; index < constraints.Length; index++)
        {
            int row = rowOf(index);
            values.Write(constraints[index], At(0, layout.Gaps + row));
            layout.WriteSlopes(derivatives, row, Differentiation.Gradient(constraints[index], variables));
            lagrangian += derivatives.Read(graph.Variable(), At(0, layout.Multipliers + row)) * constraints[index];
        }

        foreach ((int state, Term size) in jumps)
        {
            AddTo(values, At(0, layout.Defects + state), size);
            foreach ((int j, Term slope) in Differentiation.Gradient(size, variables).Index())
            {
                AddTo(derivatives, At(1, layout.Jacobian + (state * variables.Length) + j), slope);
            }

            lagrangian += derivatives.Read(graph.Variable(), At(0, layout.Costates + state)) * size;
        }

        Term[] gradient = Differentiation.Gradient(lagrangian, variables);
        Term[,] hessian = Differentiation.Jacobian(gradient, variables);
        for (int i = 0; i < variables.Length; i++)
        {
            AddTo(derivatives, At(1, layout.Gradient + i), gradient[i]);
            for (int j = 0; j <= i; j++)
            {
                AddTo(derivatives, At(1, layout.Hessian + Dense.Triangle(i, j)), hessian[i, j]);
            }
        }

        return new NodeKernels(new Kernel(values, lanes), new Kernel(derivatives, lanes));

        KernelSource NewSource()
        {
            var source = new KernelSource(graph, problem.Parameters);
            source.Read(variables, At(0, 0), Width);
            source.Read(problem.Time, At(1, layout.Time));
            return source;
        }

        void AddTo(KernelSource source, Slot slot, Term term)
        {
            if (!term.IsZero)
            {
                source.Write(source.Read(graph.Variable(), slot) + term, slot);
            }
        }
    }
}
