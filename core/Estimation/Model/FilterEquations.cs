using EpiMpc.Expressions;
using EpiMpc.Expressions.Switches;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Estimation.Model;

/// <summary>The equations of an <see cref="AugmentedState"/>, compiled with their Jacobians. It is immutable.</summary>
internal sealed class FilterEquations
{
    private readonly TimeSwitches? _switches;

    /// <exception cref="ScenarioException">An estimated parameter moves a jump.</exception>
    public FilterEquations(AugmentedState state)
    {
        State = state;
        SymbolicModel symbols = state.NewSymbols();
        Term[] variables = state.AddVariables(symbols);
        Term[] initialStates =
        [
            .. state.Scenario.States.Select((each, i) =>
                state.Estimates.Any(estimate => estimate.Name == each.Name) ? variables[i] : symbols.Import(each.Initial)),
        ];
        Term[] observed = state.ObservedIn(symbols);
        Term[] initial = InitialOf(symbols, variables, initialStates, observed);
        Term[] rates = state.RatesIn(symbols, variables, observed);
        Term[] levels = LevelsOf(variables, observed);
        RefuseEstimatedJumps([.. initial, .. rates, .. levels], variables);

        Term[] known = state.KnownIn(symbols);
        _switches = TimeSwitches.In(rates, symbols.Time, known);
        Initial = Map(initial);
        Rates = Map(rates);
        Levels = Map(levels);
        Outputs = Map([.. observed, .. symbols.Definitions, .. state.Scenario.States.Select(each => symbols.Import(each.Noise))]);

        CompiledMap Map(Term[] functions) =>
            new(functions, variables, [.. symbols.Controls, symbols.Time], known, state.KnownValues);
    }

    public AugmentedState State { get; }

    /// <summary>Works out the initial states that are not estimated, and fills the delay stages.</summary>
    public CompiledMap Initial { get; }

    /// <summary>Gives the variables' derivatives by time.</summary>
    public CompiledMap Rates { get; }

    /// <summary>Sets the readings of levels, and leaves the other variables as they are.</summary>
    public CompiledMap Levels { get; }

    /// <summary>Gives the observations, the definitions, and each state's diffusion coefficient.</summary>
    public CompiledMap Outputs { get; }

    /// <summary>For one integrator, the breakpoints of the rates that depend on no estimate; null if there are none.</summary>
    public Breakpoints? NewBreakpoints() => Breakpoints.For(State.Scenario, _switches, State.KnownValues);

    /// <summary>A delay state's prior is a multiple of the observed formula at the start.</summary>
    private Term[] InitialOf(SymbolicModel symbols, Term[] variables, Term[] initialStates, Term[] observed)
    {
        Term[] observedAtStart = symbols.Graph.Substitute(observed, symbols.States, initialStates);
        Term[] initial = [.. initialStates, .. variables.Skip(initialStates.Length)];
        foreach ((int i, SeriesLayout series) in State.Series.Index())
        {
            for (int stage = series.FirstDelay; stage < series.Reading; stage++)
            {
                initial[stage] = variables[stage] * observedAtStart[i];
            }

            initial[series.Reading] = symbols.Graph.Zero;
        }

        return initial;
    }

    private Term[] LevelsOf(Term[] variables, Term[] observed)
    {
        Term[] levels = [.. variables];
        foreach ((int i, SeriesLayout series) in State.Series.Index().Where(each => !each.Item.Observation.IsCount))
        {
            levels[series.Reading] = series.Waits.Length > 0 ? variables[series.Reading - 1] : observed[i];
        }

        return levels;
    }

    /// <summary>A jump has no slope, so the filter would never learn of a parameter that moves it.</summary>
    private void RefuseEstimatedJumps(Term[] functions, Term[] variables)
    {
        for (int i = State.Scenario.States.Length; i < State.Names.Length; i++)
        {
            if (TimeSwitches.JumpsIn(functions, variables[i]).Length > 0)
            {
                throw new ScenarioException(State.Scenario.Origin, 0, $"'{State.Names[i]}' is inside a step or mod, so it "
                    + "cannot be estimated from reports; use a ramp, such as table(t - start, 0, 0, 1, 1)");
            }
        }
    }
}
