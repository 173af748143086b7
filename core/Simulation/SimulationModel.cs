using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Expressions.Switches;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation;

/// <summary>
/// A model compiled for simulation. Every kernel reads a point: the states, then the controls, then the time.
/// <see cref="Rates"/> alone takes the states from a third argument, which spares the integrator a copy.
/// </summary>
internal sealed class SimulationModel
{
    private static readonly ConditionalWeakTable<object, Lazy<SimulationModel>> ByEquations = [];
    private readonly SymbolicModel _symbols;
    private readonly Lazy<Kernel> _reported;

    /// <inheritdoc cref="SymbolicModel(Scenario, ImmutableArray{Definition}, ImmutableArray{Definition})"/>
    public SimulationModel(
        Scenario scenario, ImmutableArray<Definition> parameterFormulas, ImmutableArray<Definition> controlFormulas)
    {
        ParameterFormulas = parameterFormulas;
        ControlFormulas = controlFormulas;
        _symbols = new SymbolicModel(scenario, parameterFormulas, controlFormulas);
        Term[] mixed = Sides(scenario.PathConstraints.Where(constraint => constraint.IsMixed));
        Term[] averaged = controlFormulas.IsEmpty ? mixed : [.. mixed, .. _symbols.AppliedControls];
        AveragedCount = averaged.Length;
        Rates = Compile([.. _symbols.Rates, _symbols.RunningCost, .. averaged], statesArgument: 2);
        Term[] onStates = Sides(scenario.PathConstraints.Where(constraint => !constraint.IsMixed));
        StateConstraints = onStates.Length > 0 ? Compile(onStates) : null;
        Terminal = Compile([.. Sides(scenario.TerminalConstraints), _symbols.TerminalCost]);
        Term[] overTime = [.. _symbols.Rates, _symbols.RunningCost, .. averaged, .. onStates, .. _symbols.Definitions];
        Switches = TimeSwitches.In(overTime, _symbols.Time, _symbols.Parameters);
        _reported = new Lazy<Kernel>(() => Compile([.. _symbols.Definitions, .. _symbols.VaryingParameters]));
    }

    public ImmutableArray<Definition> ParameterFormulas { get; }

    public ImmutableArray<Definition> ControlFormulas { get; }

    /// <summary>What <see cref="Breakpoints"/> are found from; null if there can be none.</summary>
    public TimeSwitches? Switches { get; }

    /// <summary>How many quantities are averaged over each interval.</summary>
    public int AveragedCount { get; }

    /// <summary>
    /// The rates, the running cost, both sides of each mixed constraint and, if any follows a formula, the controls.
    /// </summary>
    public Kernel Rates { get; }

    /// <summary>Both sides of each path constraint on states.</summary>
    public Kernel? StateConstraints { get; }

    /// <summary>Both sides of each terminal constraint, then the terminal cost.</summary>
    public Kernel Terminal { get; }

    /// <summary>The definitions, then the parameters that follow a formula.</summary>
    public Kernel Reported => _reported.Value;

    /// <summary>
    /// The model with no formulas. It does not depend on the parameters' values, so all variants with the same equations
    /// share it, and it leaves memory with the last of them.
    /// </summary>
    public static SimulationModel Of(Scenario scenario) =>
        ByEquations.GetOrAdd(scenario.Equations, static (_, first) => new(() => new(first, [], [])), scenario).Value;

    private Term[] Sides(IEnumerable<Constraint> constraints)
    {
        List<Term> sides = [];
        foreach (Constraint constraint in constraints)
        {
            sides.Add(_symbols.Import(constraint.Quantity));
            sides.Add(_symbols.Import(constraint.Bound));
        }

        return [.. sides];
    }

    private Kernel Compile(Term[] outputs, int statesArgument = 0)
    {
        var source = new KernelSource(_symbols.Graph, _symbols.Parameters);
        source.Read(_symbols.States, new Slot(statesArgument, 0), 1);
        source.Read([.. _symbols.Controls, _symbols.Time], new Slot(0, _symbols.States.Length), 1);
        source.Write(outputs, new Slot(1, 0), 1);
        return new Kernel(source, lanes: 1);
    }
}
