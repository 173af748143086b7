using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Switches;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Estimation.Model;

/// <summary>An estimated parameter: its place among the filter's variables, and its prior's deviation there.</summary>
internal sealed record EstimatedParameter(EstimatedValue Settings, int Index, double PriorDeviation);

/// <summary>
/// A scenario as the filter sees it. It is immutable. Its variables are, in order:
/// <list type="number">
/// <item>The states, which follow the scenario's dynamics.</item>
/// <item>The estimated parameters, which are constant but for their drift.</item>
/// <item>For each series, its delay states and its reading. The observed formula g passes through a chain of exponential
/// waits w, dz(i)/dt = (z(i - 1) - z(i)) / w(i) with z(0) = g, which is the linear chain trick. The reading is the last z for
/// a level, and its integral since the report's start for a count.</item>
/// <item>The logarithms of the weekday factors, which take no part in the dynamics.</item>
/// </list>
/// </summary>
internal sealed class FilterModel
{
    /// <summary>Beforehand, a weekday's reports are within about 50% of the week's mean, at 90%.</summary>
    public const double WeekdayDeviation = 0.25;
    private static readonly ConditionalWeakTable<Scenario, FilterModel> Compiled = [];

    /// <summary>
    /// What was on its way at t = 0, as a multiple of the formula's value then. For a count that is anything from nothing, if
    /// the outbreak has just begun, to a steady flow or more.
    /// </summary>
    public static readonly (double Median, double Variance) DelayPriorOfCount = (0.7, 2);

    /// <summary>A level has had about its present value for a while, to within 30%.</summary>
    public static readonly (double Median, double Variance) DelayPriorOfLevel = (1, 0.1);

    private FilterModel(Scenario scenario)
    {
        Scenario = scenario;
        Names = [.. scenario.StateNames.Union(Estimates.Select(estimate => estimate.Name))];
        List<SeriesLayout> series = [];
        Dynamic = Names.Length;
        foreach (Observation observation in scenario.Inference!.Observations)
        {
            series.Add(new SeriesLayout(observation, Dynamic, SeriesLayout.WaitsOf(observation.Delay)));
            Dynamic = series[^1].Reading + 1;
        }

        (Opening, Rates, Closing, Outputs) = Compile(series);
        var signs = new ModelSigns(scenario, TypicalValues(), Rates, Outputs);
        IsPositiveDefinition = [.. scenario.Definitions.Select((_, i) => signs.IsPositiveOutput(series.Count + i))];
        Size = Dynamic;
        for (int i = 0; i < series.Count; i++)
        {
            bool isPositive = series[i].Observation.Noise?.Distribution is not (null or "normal") || signs.IsPositiveOutput(i);
            bool hasWeekdays = isPositive && series[i].Observation.HasWeekdayEffect;
            series[i] = series[i] with { IsPositive = isPositive, Weekdays = hasWeekdays ? Size : null };
            Size += hasWeekdays ? SeriesLayout.DaysInWeek : 0;
        }

        Series = [.. series];
        Coordinates =
        [
            .. Names.Select((_, i) => signs.IsPositive.ElementAtOrDefault(i) ? Coordinate.Logarithm : Coordinate.Linear),
            .. series.SelectMany(each =>
                Enumerable.Repeat(each.IsPositive ? Coordinate.Logarithm : Coordinate.Linear, each.Waits.Length + 1)),
        ];
        Prior = new Gaussian(new double[Size], new double[Size * Size]);
        EstimatedParameter[] estimated = [.. Estimates.Select(SetPrior)];
        Parameters = Array.FindAll(estimated, each => each.Index >= scenario.States.Length);
        series.ForEach(SetPrior);
        Outbreak = OutbreakDirection(signs.Infected());
    }

    public Scenario Scenario { get; }

    /// <summary>The states, then the estimated parameters.</summary>
    public ImmutableArray<string> Names { get; }

    /// <summary>How many variables there are before the weekday factors.</summary>
    public int Dynamic { get; }

    /// <summary>How many variables there are in all.</summary>
    public int Size { get; }

    /// <summary>The scale of each variable before the weekday factors.</summary>
    public Coordinate[] Coordinates { get; }

    public EstimatedParameter[] Parameters { get; }

    public SeriesLayout[] Series { get; }

    /// <summary>For each defined name, whether it cannot be negative.</summary>
    public bool[] IsPositiveDefinition { get; }

    /// <summary>The direction that scales the infected states and all that is observed, if the model has one.</summary>
    public SparseVector? Outbreak { get; }

    /// <summary>The distribution of what <see cref="Opening"/> takes.</summary>
    public Gaussian Prior { get; }

    /// <summary>Works out the initial states that are not estimated, and fills the delay stages.</summary>
    public CompiledMap Opening { get; }

    /// <summary>Gives the variables' derivatives by time.</summary>
    public CompiledMap Rates { get; }

    /// <summary>Sets the readings of levels.</summary>
    public CompiledMap Closing { get; }

    /// <summary>Gives the observations, the definitions, and each state's diffusion coefficient.</summary>
    public CompiledMap Outputs { get; }

    /// <summary>The switches of the rates whose times depend on no estimate; null if there are none.</summary>
    public TimeSwitches? Switches { get; private set; }

    /// <summary>The values of the parameters that are not estimated, which <see cref="Switches"/> takes.</summary>
    public double[] KnownValues { get; private set; } = [];

    /// <summary>Days in a unit of time; one if the scenario does not say.</summary>
    public double Days => Scenario.DaysPerUnit;

    private ImmutableArray<EstimatedValue> Estimates => Scenario.Inference!.Estimates;

    /// <summary>The model of a scenario with observations. It is compiled once for each scenario.</summary>
    public static FilterModel Of(Scenario scenario) => Compiled.GetValue(scenario, static each =>
    {
        each.RequireDenseSize("the estimator");
        return new FilterModel(each);
    });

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
        var symbols = new SymbolicModel(Scenario, [], [], unknowns: Names);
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
            .. Scenario.States.Select((state, i) => Estimates.Any(estimate => estimate.Name == state.Name)
                ? variables[i]
                : symbols.Import(state.Initial)),
        ];
        Term[] observed = [.. series.Select(each => symbols.Import(each.Observation.Formula))];
        Term[] observedAtStart = graph.Substitute(observed, symbols.States, initial);
        Term[] opening = [.. initial, .. variables.Skip(initial.Length)];
        Term[] closing = [.. variables];
        Term[] rates = [.. symbols.Rates, .. Enumerable.Repeat(graph.Zero, Dynamic - initial.Length)];
        foreach ((int i, SeriesLayout each) in series.Index())
        {
            Term delayed = observed[i];
            for (int stage = each.Chain; stage < each.Reading; stage++)
            {
                rates[stage] = 1 / each.Waits[stage - each.Chain] * (delayed - variables[stage]);
                opening[stage] = variables[stage] * observedAtStart[i];
                delayed = variables[stage];
            }

            opening[each.Reading] = graph.Zero;
            Term[] ofReading = each.Observation.IsCount ? rates : closing;
            ofReading[each.Reading] = delayed;
        }

        RefuseEstimatedJumps([.. opening, .. rates, .. closing], variables);
        Term[] constants = [.. known.Select(i => symbols.Parameters[i])];
        KnownValues = [.. known.Select(i => Scenario.Parameters[i].Value)];
        Switches = TimeSwitches.In(rates, symbols.Time, constants);
        CompiledMap Map(Term[] functions) =>
            new(functions, variables, [.. symbols.Controls, symbols.Time], constants, KnownValues);
        return (Map(opening), Map(rates), Map(closing),
            Map([.. observed, .. symbols.Definitions, .. Scenario.States.Select(state => symbols.Import(state.Noise))]));
    }

    /// <summary>A jump has no slope, so the filter would never learn of a parameter that moves it.</summary>
    private void RefuseEstimatedJumps(Term[] functions, Term[] variables)
    {
        for (int i = Scenario.States.Length; i < Names.Length; i++)
        {
            if (TimeSwitches.JumpsIn(functions, variables[i]).Length > 0)
            {
                throw new ScenarioException(Scenario.Origin, 0, $"'{Names[i]}' is inside a step or mod, so it cannot be "
                    + "estimated from reports; use a ramp, such as table(t - start, 0, 0, 1, 1)");
            }
        }
    }

    /// <summary>The variables' values at the start, with the centre of its prior for each that is estimated.</summary>
    private double[] TypicalValues()
    {
        double[] typical =
            [.. Scenario.States.Select(state => state.InitialValue), .. new double[Dynamic - Scenario.States.Length]];
        foreach (EstimatedValue estimate in Estimates)
        {
            (Coordinate coordinate, double mean, _) = Coordinate.Of(estimate.Prior, isPositive: false);
            typical[Names.IndexOf(estimate.Name)] = coordinate.ValueAt(mean);
        }

        return typical;
    }

    /// <summary>A shift scales variables only if they are logarithms, so all of them must be.</summary>
    private SparseVector? OutbreakDirection(int[] infected)
    {
        int[] scaled = [.. infected, .. Enumerable.Range(Names.Length, Dynamic - Names.Length)];
        return infected.Length > 0 && scaled.All(i => Coordinates[i] == Coordinate.Logarithm) ? SparseVector.Ones(scaled) : null;
    }

    /// <summary>Gives an estimated state or parameter its prior, and the coordinate in which that is normal.</summary>
    private EstimatedParameter SetPrior(EstimatedValue estimate)
    {
        int index = Names.IndexOf(estimate.Name);
        bool isPositive = estimate.Drift > 0 || !Coordinates[index].IsLinear;
        (Coordinate coordinate, double mean, double deviation) = Coordinate.Of(estimate.Prior, isPositive);
        Coordinates[index] = coordinate;
        Prior.Mean[index] = mean;
        Prior.Add([new NoiseTerm(SparseVector.Ones(index), deviation * deviation)]);
        return new EstimatedParameter(estimate, index, deviation);
    }

    /// <summary>Gives a series' delay states one prior that they share, and its weekday factors theirs.</summary>
    private void SetPrior(SeriesLayout series)
    {
        bool isPositiveCount = series.IsPositive && series.Observation.IsCount;
        (double median, double variance) = isPositiveCount ? DelayPriorOfCount : DelayPriorOfLevel;
        int[] stages = [.. Enumerable.Range(series.Chain, series.Waits.Length)];
        foreach (int stage in stages)
        {
            Prior.Mean[stage] = Coordinates[stage].PositionOf(median);
        }

        Prior.Add([new NoiseTerm(SparseVector.Ones(stages), variance)]);
        Prior.Add([.. series.WeekdayNoise(WeekdayDeviation * WeekdayDeviation)]);
    }
}
