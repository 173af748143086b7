using System.Collections.Immutable;
using EpiMpc.Estimation.Model;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Expressions.Switches;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// A scenario's formulas, compiled for packs of members. The variables are those of <see cref="FilterModel"/> up to its weekday
/// factors. No derivative is taken, so the work grows only with the formulas' length. It is immutable.
/// </summary>
internal sealed class EnsembleEquations
{
    private readonly int[] _known;
    private readonly int[] _estimated;

    public EnsembleEquations(Scenario scenario, IEnumerable<Observation> observations)
    {
        Scenario = scenario;
        Names = [.. scenario.StateNames.Union((scenario.Inference?.Estimates ?? []).Select(estimate => estimate.Name))];
        Places = Names.Index().ToDictionary(each => each.Item, each => each.Index);
        Dictionary<string, int> parameters = scenario.Parameters.Index().ToDictionary(each => each.Item.Name, each => each.Index);
        _estimated = [.. Names.Skip(scenario.States.Length).Select(name => parameters[name])];
        _known = [.. Enumerable.Range(0, parameters.Count).Except(_estimated)];
        KnownValues = [.. _known.Select(i => scenario.Parameters[i].Value)];

        List<SeriesLayout> series = [];
        Dynamic = Names.Length;
        foreach (Observation observation in observations)
        {
            series.Add(new SeriesLayout(observation, Dynamic, SeriesLayout.WaitsOf(observation.Delay)));
            Dynamic = series[^1].Reading + 1;
        }

        Series = [.. series];
        SymbolicModel symbols = NewSymbols();
        Term[] variables = VariablesOf(symbols);
        Term[] observed = [.. series.Select(each => symbols.Import(each.Observation.Formula))];
        Term[] rates = RatesOf(symbols, variables, observed);
        Term[] initial = [.. scenario.States.Select(state => symbols.Import(state.Initial))];
        Term[] diffusion = scenario.HasNoise() ? [.. scenario.States.Select(state => symbols.Import(state.Noise))] : [];
        Switches = TimeSwitches.In(rates, symbols.Time, [.. _known.Select(i => symbols.Parameters[i])]);
        Rates = Compile(symbols, variables, rates);
        Initial = Compile(symbols, variables, initial);
        Outputs = Compile(symbols, variables, [.. observed, .. symbols.Definitions, .. diffusion]);
        OutputCount = observed.Length + symbols.Definitions.Length + diffusion.Length;
    }

    public Scenario Scenario { get; }

    /// <summary>The states, then the estimated parameters.</summary>
    public ImmutableArray<string> Names { get; }

    /// <summary>The place of each of those names.</summary>
    public IReadOnlyDictionary<string, int> Places { get; }

    /// <summary>How many variables there are.</summary>
    public int Dynamic { get; }

    /// <summary>The observations, with nothing yet said of their signs.</summary>
    public SeriesLayout[] Series { get; }

    /// <summary>Gives the variables' derivatives by time.</summary>
    public Kernel Rates { get; }

    /// <summary>Gives the initial states as the scenario writes them.</summary>
    public Kernel Initial { get; }

    /// <summary>Gives the observations, the definitions and, if any state has noise, each one's diffusion coefficient.</summary>
    public Kernel Outputs { get; }

    public int OutputCount { get; }

    /// <summary>The switches of the rates whose times depend on no estimate; null if there are none.</summary>
    public TimeSwitches? Switches { get; }

    /// <summary>The values of the parameters that are not estimated.</summary>
    public double[] KnownValues { get; }

    /// <summary>Compiles other formulas. Their packs have the scenario's functionals after the variables.</summary>
    public Kernel Compile(Func<SymbolicModel, Term[]> formulas)
    {
        SymbolicModel symbols = NewSymbols();
        return Compile(symbols, [.. VariablesOf(symbols), .. symbols.Functionals], formulas(symbols));
    }

    public KernelRunner Runner(Kernel kernel)
    {
        var runner = new KernelRunner(kernel);
        runner.SetParameters(KnownValues);
        return runner;
    }

    private SymbolicModel NewSymbols() => new(Scenario, [], [], unknowns: Names);

    private Term[] VariablesOf(SymbolicModel symbols) =>
        [.. symbols.States, .. _estimated.Select(i => symbols.Parameters[i]), .. symbols.Graph.Variables(Dynamic - Names.Length)];

    private Term[] RatesOf(SymbolicModel symbols, Term[] variables, Term[] observed)
    {
        Term[] rates = [.. symbols.Rates, .. Enumerable.Repeat(symbols.Graph.Zero, Dynamic - symbols.Rates.Length)];
        foreach ((int i, SeriesLayout series) in Series.Index())
        {
            Term delayed = observed[i];
            for (int stage = series.Chain; stage < series.Reading; stage++)
            {
                rates[stage] = 1 / series.Waits[stage - series.Chain] * (delayed - variables[stage]);
                delayed = variables[stage];
            }

            rates[series.Reading] = series.Observation.IsCount ? delayed : symbols.Graph.Zero;
        }

        return rates;
    }

    private Kernel Compile(SymbolicModel symbols, Term[] variables, Term[] formulas)
    {
        var source = new KernelSource(symbols.Graph, [.. _known.Select(i => symbols.Parameters[i])]);
        source.Read([.. symbols.Controls, symbols.Time], new Slot(0, 0), MemberPack.Size);
        source.Read(variables, new Slot(2, 0), MemberPack.Size);
        source.Write(formulas, new Slot(1, 0), MemberPack.Size);
        return new Kernel(source, MemberPack.Size);
    }
}
