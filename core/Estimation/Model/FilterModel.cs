using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Estimation.Model;

/// <summary>An estimated parameter: its place among the filter's variables, and its prior's deviation there.</summary>
internal sealed record EstimatedParameter(EstimatedValue Settings, int Index, double PriorDeviation);

/// <summary>
/// A scenario as the filter sees it; immutable. Its variables are the states, the estimated parameters, each observation's
/// delay stages and reading, and last the weekday factors, which take no part in the dynamics.
/// </summary>
internal sealed class FilterModel
{
    private const double WeekdayDeviation = 0.25;
    private static readonly ConditionalWeakTable<Scenario, FilterModel> Compiled = [];

    private FilterModel(Scenario scenario)
    {
        Scenario = scenario;
        ImmutableArray<EstimatedValue> estimates = scenario.Inference!.Estimates;
        Names = [.. scenario.StateNames.Union(estimates.Select(estimate => estimate.Name))];
        List<SeriesLayout> series = [];
        Dynamic = Names.Length;
        foreach (Observation observation in scenario.Inference.Observations)
        {
            series.Add(new SeriesLayout(observation, Dynamic, SeriesLayout.WaitsOf(observation.Delay)));
            Dynamic = series[^1].Reading + 1;
        }

        (Opening, Rates, Closing, Outputs) = Compile(series);
        double[] typical =
            [.. scenario.States.Select(state => state.InitialValue), .. new double[Dynamic - scenario.States.Length]];
        foreach (EstimatedValue estimate in estimates)
        {
            (Coordinate coordinate, double mean, _) = Coordinate.Of(estimate.Prior, isPositive: false);
            typical[Names.IndexOf(estimate.Name)] = coordinate.ValueAt(mean);
        }

        var signs = new ModelSigns(scenario, typical, Rates, Outputs);
        IsPositiveDefinition = [.. scenario.Definitions.Select((_, i) => signs.IsPositiveOutput(series.Count + i))];
        Size = Dynamic;
        for (int i = 0; i < series.Count; i++)
        {
            bool isPositive = series[i].Observation.Noise?.Distribution is not (null or "normal") || signs.IsPositiveOutput(i);
            bool hasWeekdays = isPositive && series[i].Observation.HasWeekdayEffect;
            series[i] = series[i] with { IsPositive = isPositive, Weekdays = hasWeekdays ? Size : null };
            Size += hasWeekdays ? 7 : 0;
        }

        Series = [.. series];
        Coordinates =
        [
            .. Names.Select((_, i) => signs.IsPositive.ElementAtOrDefault(i) ? Coordinate.Logarithm : Coordinate.Linear),
            .. series.SelectMany(each =>
                Enumerable.Repeat(each.IsPositive ? Coordinate.Logarithm : Coordinate.Linear, each.Waits.Length + 1)),
        ];
        Prior = new Gaussian(new double[Size], new double[Size * Size]);
        Parameters = [.. estimates.Select(SetPrior).ToArray().Where(each => each.Index >= scenario.States.Length)];
        series.ForEach(SetPrior);
        int[] infected = signs.Infected();
        int[] scaled = [.. infected, .. Enumerable.Range(Names.Length, Dynamic - Names.Length)];
        Outbreak = infected.Length > 0 && scaled.All(i => Coordinates[i] == Coordinate.Logarithm)
            ? Combination.Sum(scaled)
            : null;
    }

    public Scenario Scenario { get; }

    /// <summary>The states, then the estimated parameters.</summary>
    public ImmutableArray<string> Names { get; }

    /// <summary>How many variables there are before the weekday factors.</summary>
    public int Dynamic { get; }

    public int Size { get; }

    public Coordinate[] Coordinates { get; }

    public EstimatedParameter[] Parameters { get; }

    public SeriesLayout[] Series { get; }

    public bool[] IsPositiveDefinition { get; }

    /// <summary>The direction that scales the infected states and all that is observed, if the model has one.</summary>
    public Combination? Outbreak { get; }

    /// <summary>The distribution of what <see cref="Opening"/> takes.</summary>
    public Gaussian Prior { get; }

    /// <summary>Works out the initial states that are not estimated, and fills the delay stages.</summary>
    public CompiledMap Opening { get; }

    public CompiledMap Rates { get; }

    /// <summary>Sets the readings of levels.</summary>
    public CompiledMap Closing { get; }

    /// <summary>The observations, the definitions, and each state's diffusion coefficient.</summary>
    public CompiledMap Outputs { get; }

    /// <summary>Days in a unit of time; one if the scenario does not say.</summary>
    public double Days => Scenario.DaysPerUnit;

    public static FilterModel Of(Scenario scenario) => Compiled.GetValue(scenario, static each => new FilterModel(each));

    /// <summary>What the compiled maps take, from positions in the variables' coordinates.</summary>
    public double[] PointAt(ReadOnlySpan<double> positions, ReadOnlySpan<double> controls, double time)
    {
        double[] point = new double[Dynamic + controls.Length + 1];
        for (int i = 0; i < Dynamic; i++)
        {
            point[i] = Coordinates[i].ValueAt(positions[i]);
        }

        controls.CopyTo(point.AsSpan(Dynamic));
        point[^1] = time;
        return point;
    }

    private (CompiledMap Opening, CompiledMap Rates, CompiledMap Closing, CompiledMap Outputs) Compile(List<SeriesLayout> series)
    {
        var symbols = new SymbolicModel(Scenario);
        ExpressionGraph graph = symbols.Graph;
        List<string> parameters = [.. Scenario.Parameters.Select(parameter => parameter.Name)];
        int[] known = [.. Enumerable.Range(0, parameters.Count).Where(i => !Names.Contains(parameters[i]))];
        Term[] variables =
        [
            .. symbols.States,
            .. Names.Skip(symbols.States.Length).Select(name => symbols.Parameters[parameters.IndexOf(name)]),
            .. graph.Variables(Dynamic - Names.Length),
        ];
        Term[] initial =
        [
            .. Scenario.States.Select((state, i) => Scenario.Inference!.Estimates.Any(estimate => estimate.Name == state.Name)
                ? variables[i]
                : symbols.Import(state.Initial)),
        ];
        Term[] observed = [.. series.Select(each => symbols.Import(each.Observation.Formula))];
        Term[] observedAtStart = graph.Substitute(observed, symbols.States, initial);
        Term[] opening = [.. initial, .. variables.Skip(initial.Length)], closing = [.. variables];
        Term[] rates = [.. symbols.Rates, .. Enumerable.Repeat(graph.Zero, Dynamic - initial.Length)];
        foreach ((int i, SeriesLayout each) in series.Index())
        {
            Term delayed = observed[i];
            for (int stage = each.Chain; stage < each.Reading; delayed = variables[stage++])
            {
                rates[stage] = 1 / each.Waits[stage - each.Chain] * (delayed - variables[stage]);
                opening[stage] = variables[stage] * observedAtStart[i];
            }

            opening[each.Reading] = graph.Zero;
            (each.Observation.IsCount ? rates : closing)[each.Reading] = delayed;
        }

        CompiledMap Map(Term[] functions) => new(
            functions, variables, [.. symbols.Controls, symbols.Time],
            [.. known.Select(i => symbols.Parameters[i])], [.. known.Select(i => Scenario.Parameters[i].Value)]);
        return (Map(opening), Map(rates), Map(closing),
            Map([.. observed, .. symbols.Definitions, .. Scenario.States.Select(state => symbols.Import(state.Noise))]));
    }

    private EstimatedParameter SetPrior(EstimatedValue estimate)
    {
        int index = Names.IndexOf(estimate.Name);
        (Coordinates[index], Prior.Mean[index], double deviation) =
            Coordinate.Of(estimate.Prior, isPositive: estimate.Drift > 0 || !Coordinates[index].IsLinear);
        Prior.Add([new NoiseTerm(Combination.Sum(index), deviation * deviation)]);
        return new EstimatedParameter(estimate, index, deviation);
    }

    // What was on its way at t = 0, as a multiple of the value then: for a count, anything from nothing to a steady flow.
    private void SetPrior(SeriesLayout series)
    {
        (double median, double variance) = series.IsPositive && series.Observation.IsCount ? (0.7, 2.0) : (1.0, 0.1);
        int[] stages = [.. Enumerable.Range(series.Chain, series.Waits.Length)];
        Array.ForEach(stages, stage => Prior.Mean[stage] = Coordinates[stage].PositionOf(median));
        Prior.Add([new NoiseTerm(Combination.Sum(stages), variance), .. series.WeekdayShocks(WeekdayDeviation * WeekdayDeviation)]);
    }
}
