using System.Runtime.CompilerServices;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>The variables of one block.</summary>
/// <param name="Variables">All of them, those that noise enters by first.</param>
/// <param name="Series">Its observations.</param>
/// <param name="Outbreak">Its infected states and all that it observes, which scale together; empty if there are none.</param>
internal sealed record Block(int[] Variables, int[] Series, int[] Outbreak);

/// <summary>A variable that follows a parameter's position with a lag, and so remembers its recent past.</summary>
internal sealed record Memory(int Index, int Parameter, double Lag);

/// <summary>
/// A scenario as the ensemble filter sees it. It is immutable. Its variables are those of <see cref="FilterModel"/>, followed by
/// the <see cref="Memories"/>. Each belongs to one of the <see cref="Blocks"/>, or else is <see cref="Shared"/>.
/// </summary>
internal sealed class EnsembleModel
{
    /// <summary>The block of a shared variable.</summary>
    public const int NoBlock = -1;

    /// <summary>In steps, these lags cover the weeks over which a parameter's past still shows in the states.</summary>
    private static readonly int[] MemoryLags = [2, 6, 18];

    private static readonly ConditionalWeakTable<Scenario, EnsembleModel> OfReports = [];
    private static readonly ConditionalWeakTable<Scenario, EnsembleModel> OfStates = [];

    private EnsembleModel(Scenario scenario, IReadOnlyList<Observation> observations)
    {
        Scenario = scenario;
        Equations = new EnsembleEquations(scenario, observations);
        var signs = new PackSigns(Equations, TypicalValues());
        IsPositiveOutput = signs.IsPositiveOutput;
        List<Coordinate> coordinates = [.. Equations.Names.Select((_, i) => Scale(signs.IsPositive.ElementAtOrDefault(i)))];
        Series = [.. Equations.Series];
        int size = Equations.Dynamic;
        foreach ((int i, SeriesLayout series) in Equations.Series.Index())
        {
            bool isPositive = series.Observation.Noise?.Distribution is not (null or "normal") || IsPositiveOutput[i];
            bool hasWeekdays = isPositive && series.Observation.HasWeekdayEffect;
            Series[i] = series with { IsPositive = isPositive, Weekdays = hasWeekdays ? size : null };
            size += hasWeekdays ? SeriesLayout.DaysInWeek : 0;
            coordinates.AddRange(Enumerable.Repeat(Scale(isPositive), series.Waits.Length + 1));
        }

        Coordinates = [.. coordinates];
        PriorMean = new double[Equations.Names.Length];
        Estimated = [.. (scenario.Inference?.Estimates ?? []).Select(SetPrior)];
        Parameters = Array.FindAll(Estimated, each => each.Index >= scenario.States.Length);
        Drifting = Array.FindAll(Parameters, each => each.Settings.Drift > 0);

        var localisation = Localisation.Of(scenario, observations);
        Members = localisation.Members;
        List<int> blockOf = BlocksOfVariables(localisation);
        Memories = [.. Drifting.Where(each => blockOf[each.Index] == NoBlock)
            .SelectMany(each => MemoryLags.Select(lag => (each.Index, Lag: lag * Step)))
            .Select((each, k) => new Memory(size + k, each.Index, each.Lag))];
        BlockOf = [.. blockOf, .. Memories.Select(_ => NoBlock)];
        Shared = [.. Enumerable.Range(0, Size).Where(variable => BlockOf[variable] == NoBlock)];
        Blocks = BlocksOf(localisation.Count, Series.Length > 0 ? [.. signs.Infected()] : []);
    }

    public Scenario Scenario { get; }

    public EnsembleEquations Equations { get; }

    public int Members { get; }

    /// <summary>How many variables there are in all.</summary>
    public int Size => BlockOf.Length;

    /// <summary>The scale of each variable of the equations.</summary>
    public Coordinate[] Coordinates { get; }

    /// <summary>By name, the position of its prior's centre, if it is estimated.</summary>
    public double[] PriorMean { get; }

    /// <summary>The estimated initial states and parameters.</summary>
    public EstimatedParameter[] Estimated { get; }

    public EstimatedParameter[] Parameters { get; }

    public EstimatedParameter[] Drifting { get; }

    public SeriesLayout[] Series { get; }

    /// <summary>For each of the equations' outputs, whether it cannot be negative.</summary>
    public bool[] IsPositiveOutput { get; }

    public Block[] Blocks { get; }

    /// <summary>By variable, its block.</summary>
    public int[] BlockOf { get; }

    /// <summary>
    /// The estimated parameters that act on all blocks, and their memories. Given these, the blocks' errors are taken to be
    /// independent. With one block, nothing is shared.
    /// </summary>
    public int[] Shared { get; }

    /// <summary>
    /// The blocks' errors are alike as far as a shared parameter's whole path is unknown, not just its value now.
    /// </summary>
    public Memory[] Memories { get; }

    /// <summary>The time between two additions of noise: a seventh of a period, but no less than a day.</summary>
    public double Step => Math.Max(
        Scenario.Period / SeriesLayout.DaysInWeek, Scenario is { TimeUnit: null, Period: > 0 } ? 0 : 1 / Scenario.DaysPerUnit);

    /// <summary>It is compiled once for each scenario and kind of sample.</summary>
    public static EnsembleModel Of(Scenario scenario, bool ofReports) => ofReports
        ? OfReports.GetValue(scenario, static each => new EnsembleModel(each, each.Inference!.Observations))
        : OfStates.GetValue(scenario, static each => new EnsembleModel(each, []));

    private static Coordinate Scale(bool isPositive) => isPositive ? Coordinate.Logarithm : Coordinate.Linear;

    /// <summary>The variables' values at the start, with the centre of its prior for each that is estimated.</summary>
    private double[] TypicalValues()
    {
        double[] typical = new double[Equations.Dynamic];
        Scenario.States.Select(state => state.InitialValue).ToArray().CopyTo(typical, 0);
        foreach (EstimatedValue estimate in Scenario.Inference?.Estimates ?? [])
        {
            (Coordinate coordinate, double mean, _) = Coordinate.Of(estimate.Prior, isPositive: false);
            typical[Equations.Places[estimate.Name]] = coordinate.ValueAt(mean);
        }

        return typical;
    }

    /// <summary>Gives an estimated state or parameter its prior, and the coordinate in which that is normal.</summary>
    private EstimatedParameter SetPrior(EstimatedValue estimate)
    {
        int index = Equations.Places[estimate.Name];
        bool isPositive = estimate.Drift > 0 || !Coordinates[index].IsLinear;
        (Coordinate coordinate, double mean, double deviation) = Coordinate.Of(estimate.Prior, isPositive);
        Coordinates[index] = coordinate;
        PriorMean[index] = mean;
        return new EstimatedParameter(estimate, index, deviation);
    }

    private List<int> BlocksOfVariables(Localisation localisation)
    {
        List<int> blocks = [.. Equations.Names.Select(localisation.BlockOf)];
        foreach (EstimatedParameter parameter in Parameters.Where(each => localisation.Count > 1 && blocks[each.Index] == 0))
        {
            blocks[parameter.Index] = NoBlock;
        }

        blocks.AddRange(Series.SelectMany(series => Repeated(series, series.Waits.Length + 1)));
        blocks.AddRange(Series.SelectMany(series => Repeated(series, series.Weekdays is null ? 0 : SeriesLayout.DaysInWeek)));
        return blocks;

        IEnumerable<int> Repeated(SeriesLayout series, int count) =>
            Enumerable.Repeat(localisation.BlockOf(series.Observation.Name), count);
    }

    private Block[] BlocksOf(int count, HashSet<int> infected)
    {
        ILookup<int, int> variables =
            Enumerable.Range(0, Size).OrderBy(i => i < Scenario.States.Length).ToLookup(variable => BlockOf[variable]);
        ILookup<int, int> series = Enumerable.Range(0, Series.Length).ToLookup(i => BlockOf[Series[i].Reading]);
        return [.. Enumerable.Range(0, count).Select(b => new Block([.. variables[b]], [.. series[b]], OutbreakOf(b)))];

        // A shift scales variables only if they are logarithms, so all of them must be.
        int[] OutbreakOf(int block)
        {
            int[] states = [.. variables[block].Where(infected.Contains)];
            int[] scaled = [.. states, .. variables[block].Where(i => i >= Equations.Names.Length && i < Equations.Dynamic)];
            return states.Length > 0 && scaled.All(i => Coordinates[i] == Coordinate.Logarithm) ? scaled : [];
        }
    }
}
