using System.Runtime.CompilerServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Levels;

/// <summary>
/// A model compiled to advance many candidate plans at once. Each kernel reads rows of <see cref="Lanes"/> values: the states and
/// the functionals from its first argument, and the controls, the time and the step's length from its third. It writes rows to
/// its second.
/// </summary>
internal sealed class BatchModel
{
    /// <summary>The candidates in a batch. Several vectors of them spread the cost of each call of a kernel.</summary>
    public const int Lanes = 32;

    private static readonly ConditionalWeakTable<object, Lazy<BatchModel>> ByEquations = [];

    private BatchModel(Scenario scenario)
    {
        var symbols = new SymbolicModel(scenario);
        ExpressionGraph graph = symbols.Graph;
        Term length = graph.Variable();
        Term[] variables = [.. symbols.States, .. symbols.Functionals];
        Term[] inputs = [.. symbols.Controls, symbols.Time, length];
        Term[] excesses = [.. scenario.PathConstraints.Select(symbols.Excess)];
        Term[] integrands = [symbols.RunningCost, .. symbols.Operands];
        int states = symbols.States.Length;
        int averages = states + integrands.Length;

        Term[] slopes = [.. symbols.Rates, .. integrands, .. excesses];
        var flow = new SymbolicFlow(symbols.Time, symbols.States, slopes, excesses.Length);
        Term[] stepped = flow.Step(ButcherTableau.RK4, length);
        Term[] early = [.. excesses, .. symbols.Operands];
        Term[] late = graph.Substitute(early, [.. symbols.States, symbols.Time], [.. stepped[..states], symbols.Time + length]);
        IsAveraged = new bool[excesses.Length];
        for (int c = 0; c < excesses.Length; c++)
        {
            bool[] uses = Differentiation.Uses(excesses[c], symbols.Controls);
            IsAveraged[c] = scenario.Rules.Where((rules, j) => uses[j] && !rules.IsStepwise).Any();
            if (IsAveraged[c])
            {
                early[c] = stepped[averages + c];
                late[c] = stepped[averages + c];
            }
        }

        Step = Compile([.. stepped[..averages], .. early, .. late]);
        Term[] terminal = [symbols.TerminalCost, .. scenario.TerminalConstraints.Select(symbols.Excess)];
        Terminal = Compile(terminal);
        bool[][] targets = Array.ConvertAll(terminal[1..], excess => Differentiation.Uses(excess, variables));
        IsTargeted = [.. variables.Select((_, i) => targets.Any(uses => uses[i]))];
        TerminalSlopes = new Interpreter(
            [.. terminal.SelectMany(term => Differentiation.Gradient(term, symbols.Functionals))],
            [.. variables, symbols.Time, .. symbols.Parameters]);

        Kernel Compile(Term[] outputs)
        {
            var source = new KernelSource(graph, symbols.Parameters);
            source.Read(variables, new Slot(0, 0), Lanes);
            source.Read(inputs, new Slot(2, 0), Lanes);
            source.Write(outputs, new Slot(1, 0), Lanes);
            Operations = Math.Max(Operations, graph.Reachable(outputs).Length);
            return new Kernel(source, Lanes);
        }
    }

    /// <summary>
    /// One Runge-Kutta step: the next states, and the integrals of the cost and of each functional's operand. Then come each path
    /// constraint's excess and each operand at the start, and the same at the end. A constraint on a continuous control has its
    /// average for both.
    /// </summary>
    public Kernel Step { get; }

    /// <summary>Says for each path constraint whether it is on a continuous control.</summary>
    public bool[] IsAveraged { get; }

    /// <summary>The terminal cost, and the excess of each terminal constraint.</summary>
    public Kernel Terminal { get; }

    /// <summary>The slopes of those terms by the functionals, from the states, functionals, time and parameters.</summary>
    public Interpreter TerminalSlopes { get; }

    /// <summary>Says for each state and functional whether a terminal constraint has it in it.</summary>
    public bool[] IsTargeted { get; }

    /// <summary>The arithmetic in one step, as a measure of its cost.</summary>
    public int Operations { get; private set; }

    /// <summary>All variants with the same equations share it, and it leaves memory with the last of them.</summary>
    public static BatchModel Of(Scenario scenario) =>
        ByEquations.GetOrAdd(scenario.Equations, static (_, first) => new(() => new(first)), scenario).Value;
}
