using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Estimation.Model;

/// <summary>
/// The augmented state that both filters integrate, and its equations. It is immutable. Its variables are, in order:
/// <list type="number">
/// <item>The states, which follow the scenario's dynamics.</item>
/// <item>The estimated parameters, which are constant but for their drift.</item>
/// <item>For each series, its delay states and its <i>reading</i>. The observed formula g passes through a chain of exponential
/// waits w, dz(i)/dt = (z(i - 1) - z(i)) / w(i) with z(0) = g, which is the linear chain trick. The reading is the last z for
/// a level, and its integral since the report's start for a count.</item>
/// </list>
/// </summary>
internal sealed class AugmentedState
{
    // These are places among the scenario's parameters.
    private readonly int[] _known;
    private readonly int[] _estimated;

    public AugmentedState(Scenario scenario, IEnumerable<Observation> observations)
    {
        Scenario = scenario;
        Names = [.. scenario.StateNames.Union(Estimates.Select(estimate => estimate.Name))];
        Indices = Names.Index().ToDictionary(each => each.Item, each => each.Index);
        Dictionary<string, int> parameters = scenario.Parameters.Index().ToDictionary(each => each.Item.Name, each => each.Index);
        _estimated = [.. Names.Skip(scenario.States.Length).Select(name => parameters[name])];
        _known = [.. Enumerable.Range(0, parameters.Count).Except(_estimated)];
        KnownValues = [.. _known.Select(i => scenario.Parameters[i].Value)];

        List<SeriesLayout> series = [];
        Size = Names.Length;
        foreach (Observation observation in observations)
        {
            series.Add(new SeriesLayout(observation, Size, SeriesLayout.WaitsOf(observation.Delay)));
            Size = series[^1].Reading + 1;
        }

        Series = [.. series];
    }

    public Scenario Scenario { get; }

    public ImmutableArray<EstimatedValue> Estimates => Scenario.Inference?.Estimates ?? [];

    /// <summary>The states, then the estimated parameters.</summary>
    public ImmutableArray<string> Names { get; }

    /// <summary>The index of each of those names.</summary>
    public IReadOnlyDictionary<string, int> Indices { get; }

    public int Size { get; }

    /// <summary>The observations, with nothing yet said of their signs or weekdays.</summary>
    public SeriesLayout[] Series { get; }

    /// <summary>The values of the parameters that are not estimated.</summary>
    public double[] KnownValues { get; }

    public SymbolicModel NewSymbols() => new(Scenario, [], [], unknowns: Names);

    /// <summary>The parameters that have the <see cref="KnownValues"/>.</summary>
    public Term[] KnownIn(SymbolicModel symbols) => [.. _known.Select(i => symbols.Parameters[i])];

    /// <summary>The variables as terms. It adds those of the series to the graph, so call it once for each graph.</summary>
    public Term[] AddVariables(SymbolicModel symbols) =>
        [.. symbols.States, .. _estimated.Select(i => symbols.Parameters[i]), .. symbols.Graph.Variables(Size - Names.Length)];

    public Term[] ObservedIn(SymbolicModel symbols) => [.. Series.Select(each => symbols.Import(each.Observation.Formula))];

    /// <summary>The variables' derivatives by time.</summary>
    public Term[] RatesIn(SymbolicModel symbols, Term[] variables, Term[] observed)
    {
        Term[] rates = [.. symbols.Rates, .. Enumerable.Repeat(symbols.Graph.Zero, Size - symbols.Rates.Length)];
        foreach ((int i, SeriesLayout series) in Series.Index())
        {
            Term delayed = observed[i];
            for (int stage = series.FirstDelay; stage < series.Reading; stage++)
            {
                rates[stage] = 1 / series.Waits[stage - series.FirstDelay] * (delayed - variables[stage]);
                delayed = variables[stage];
            }

            rates[series.Reading] = series.Observation.IsCount ? delayed : symbols.Graph.Zero;
        }

        return rates;
    }

    /// <summary>The variables' values at the start, with the centre of its prior for each that is estimated.</summary>
    public double[] TypicalValues()
    {
        double[] typical = [.. Scenario.States.Select(state => state.InitialValue), .. new double[Size - Scenario.States.Length]];
        foreach (EstimatedValue estimate in Estimates)
        {
            (Coordinate coordinate, double mean, _) = Coordinate.Of(estimate.Prior, isPositive: false);
            typical[Indices[estimate.Name]] = coordinate.ValueAt(mean);
        }

        return typical;
    }
}
