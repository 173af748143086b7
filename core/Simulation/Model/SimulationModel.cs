using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Expressions.Switches;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Model;

/// <summary>
/// A model compiled for simulation. Every kernel reads a point: the states, then the controls, then the time.
/// <see cref="Rates"/> alone takes the states from a third argument, which spares the integrator a copy.
/// </summary>
internal sealed class SimulationModel
{
    private static readonly ConditionalWeakTable<object, Lazy<SimulationModel>> ByEquations = [];
    private readonly SymbolicModel _symbols;
    private readonly Lazy<Kernel> _reported;

    /// <summary>The formulas are as for <see cref="SymbolicModel"/>.</summary>
    public SimulationModel(
        Scenario scenario, ImmutableArray<Definition> parameterFormulas, ImmutableArray<Definition> controlFormulas)
    {
        ParameterFormulas = parameterFormulas;
        ControlFormulas = controlFormulas;
        _symbols = new SymbolicModel(scenario, parameterFormulas, controlFormulas);
        Sides = [.. scenario.Constraints.Select(constraint => ConstraintSides.Of(_symbols, constraint))];
        ConstraintSides[] path = Sides[..scenario.PathConstraints.Length];
        List<ConstraintSides> mixed = [];
        MixedBefore = new int[path.Length];
        for (int c = 0; c < path.Length; c++)
        {
            MixedBefore[c] = mixed.Count;
            if (scenario.PathConstraints[c].IsMixed)
            {
                mixed.Add(path[c]);
            }
        }

        MixedCount = mixed.Count;
        MixedVaryInTime = mixed.Exists(sides => sides.UsesTime);
        MixedSwitches = MixedVaryInTime ? SwitchesIn(BothSides(mixed)) : null;
        LimitSwitches = SwitchesIn(BothSides([.. path.Except(mixed)]));
        Term[] watched = [.. BothSides(path), .. _symbols.Operands];
        Term[] applied = controlFormulas.IsEmpty ? [] : _symbols.AppliedControls;
        Switches = SwitchesIn([.. _symbols.Rates, _symbols.RunningCost, .. watched, .. applied]);

        // Integrating a limit that curves in time makes the steps short wherever it changes quickly.
        Term[] curved = Switches is { HasCurves: true } ? BothSides(path.Except(mixed).Where(sides => sides.UsesTime)) : [];
        Term[] averaged = [.. BothSides(mixed), .. _symbols.Operands, .. curved, .. applied];
        AveragedCount = averaged.Length;
        Rates = Compile([.. _symbols.Rates, _symbols.RunningCost, .. averaged], statesArgument: 2);
        Term[] saturations = Saturations.ArgumentsIn(_symbols.Rates, _symbols.States);
        SaturationCount = saturations.Length;
        SaturationArguments = saturations.Length > 0 ? Compile(saturations, statesArgument: 2) : null;
        Watched = watched.Length > 0 ? Compile(watched) : null;
        WatchedStates = IsLarge ? StatesIn(watched) : ..scenario.States.Length;
        Term[] events = EventFunctions.In(watched, _symbols.States);
        EventCount = events.Length;
        Events = events.Length > 0 ? Compile(events) : null;
        Terminal = Compile([.. BothSides(Sides[path.Length..]), _symbols.TerminalCost], functionals: _symbols.Functionals);
        _reported = new Lazy<Kernel>(() => Compile([.. _symbols.Definitions, .. _symbols.VaryingParameters]));
    }

    public ImmutableArray<Definition> ParameterFormulas { get; }

    public ImmutableArray<Definition> ControlFormulas { get; }

    /// <summary>What <see cref="Breakpoints"/> are found from; null if there can be none.</summary>
    public TimeSwitches? Switches { get; }

    /// <summary>The sides of the path constraints, then of the terminal ones.</summary>
    public ConstraintSides[] Sides { get; }

    public int MixedCount { get; }

    /// <summary>For each path constraint, how many of those before it are mixed.</summary>
    public int[] MixedBefore { get; }

    public bool MixedVaryInTime { get; }

    /// <summary>The switches of the mixed constraints alone.</summary>
    public TimeSwitches? MixedSwitches { get; }

    /// <summary>The switches of the path constraints on states alone.</summary>
    public TimeSwitches? LimitSwitches { get; }

    /// <summary>How many quantities are averaged over each interval.</summary>
    public int AveragedCount { get; }

    /// <summary>
    /// The rates and the running cost, then what is averaged: both sides of each mixed constraint, the functionals' operands,
    /// the sides of limits that curve in time and, if any follows a formula, the controls.
    /// </summary>
    public Kernel Rates { get; }

    /// <summary>The arguments of the rates' <see cref="Saturations"/>, read as the rates are; null if there are none.</summary>
    public Kernel? SaturationArguments { get; }

    public int SaturationCount { get; }

    /// <summary>Both sides of each path constraint, then the functionals' operands; null if there are neither.</summary>
    public Kernel? Watched { get; }

    /// <summary>A range that has all the states which <see cref="Watched"/> reads.</summary>
    public Range WatchedStates { get; }

    /// <summary>Whether the model has enough like elements for work in vectors to pay.</summary>
    public bool IsLarge => Rates.Program is not null;

    /// <summary>The <see cref="EventFunctions"/> of what is watched; null if there are none.</summary>
    public Kernel? Events { get; }

    public int EventCount { get; }

    /// <summary>Both sides of each terminal constraint, then the terminal cost. Its third argument is the functionals.</summary>
    public Kernel Terminal { get; }

    /// <summary>The definitions, then the parameters that follow a formula.</summary>
    public Kernel Reported => _reported.Value;

    /// <summary>
    /// The model with no formulas. It does not depend on the parameters' values, so all variants with the same equations
    /// share it, and it leaves memory with the last of them.
    /// </summary>
    public static SimulationModel Of(Scenario scenario) =>
        ByEquations.GetOrAdd(scenario.Equations, static (_, first) => new(() => new(first, [], [])), scenario).Value;

    /// <summary>
    /// Whether a path constraint is judged by its average over each interval. That is so if it has a free control in it,
    /// whose steps only stand for a curve. Any other constraint must hold at every moment.
    /// </summary>
    public bool IsJudgedOnAverage(Scenario scenario, int constraint) =>
        !Array.TrueForAll(Sides[constraint].Controls, scenario.IsHeld);

    private static Term[] BothSides(IEnumerable<ConstraintSides> constraints)
    {
        List<Term> terms = [];
        foreach (ConstraintSides sides in constraints)
        {
            terms.Add(sides.Quantity);
            terms.Add(sides.Bound);
        }

        return [.. terms];
    }

    private Range StatesIn(Term[] terms)
    {
        var subgraph = new Subgraph(_symbols.Graph, terms);
        int first = Array.FindIndex(_symbols.States, state => subgraph.PositionOf(state.Id) >= 0);
        return Math.Max(first, 0)..(Array.FindLastIndex(_symbols.States, state => subgraph.PositionOf(state.Id) >= 0) + 1);
    }

    private TimeSwitches? SwitchesIn(Term[] terms) => TimeSwitches.In(terms, _symbols.Time, _symbols.Parameters);

    private Kernel Compile(Term[] outputs, int statesArgument = 0, Term[]? functionals = null)
    {
        var source = new KernelSource(_symbols.Graph, _symbols.Parameters);
        source.Read(_symbols.States, new Slot(statesArgument, 0), 1);
        source.Read([.. _symbols.Controls, _symbols.Time], new Slot(0, _symbols.States.Length), 1);
        source.Read(functionals ?? [], new Slot(2, 0), 1);
        source.Write(outputs, new Slot(1, 0), 1);
        return new Kernel(source, lanes: 1);
    }
}
