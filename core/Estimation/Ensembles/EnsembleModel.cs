using System.Runtime.CompilerServices;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>The variables of one block.</summary>
/// <param name="Variables">All of them, those that noise enters by first.</param>
/// <param name="Series">Its observations.</param>
/// <param name="Outbreak">Its infected states and all that it observes, which scale together; empty if there are none.</param>
internal sealed record Block(int[] Variables, int[] Series, int[] Outbreak);

/// <summary>A variable that follows a parameter's position with a first-order lag, and so holds its recent past.</summary>
internal sealed record LaggedParameter(int Index, int Parameter, double Lag);

/// <summary>
/// A scenario as the ensemble filter sees it. It is immutable. Its variables are those of <see cref="EstimatorModel"/>, followed
/// by the <see cref="Lagged"/>. Each belongs to one of the <see cref="Blocks"/>, or else is <see cref="Shared"/>.
/// </summary>
internal sealed class EnsembleModel : EstimatorModel
{
    /// <summary>The block of a shared variable.</summary>
    public const int NoBlock = -1;

    /// <summary>In steps, these lags cover the weeks over which a parameter's past still shows in the states.</summary>
    private static readonly int[] LagSteps = [2, 6, 18];

    private static readonly ConditionalWeakTable<Scenario, EnsembleModel> OfReports = [];
    private static readonly ConditionalWeakTable<Scenario, EnsembleModel> OfStates = [];

    private EnsembleModel(EnsembleEquations equations, PackSigns signs, Localisation localisation)
        : base(equations.State, signs.IsPositive, output => signs.IsPositiveOutput[output])
    {
        Equations = equations;
        Members = localisation.Members;
        List<int> blockOf = BlocksOfVariables(localisation);
        List<LaggedParameter> lagged = [];
        foreach (EstimatedParameter shared in Drifting.Where(each => blockOf[each.Index] == NoBlock))
        {
            foreach (int steps in LagSteps)
            {
                lagged.Add(new LaggedParameter(Size + lagged.Count, shared.Index, steps * Step));
            }
        }

        Lagged = [.. lagged];
        Size += Lagged.Length;
        BlockOf = [.. blockOf, .. Lagged.Select(_ => NoBlock)];
        Shared = [.. Enumerable.Range(0, Size).Where(variable => BlockOf[variable] == NoBlock)];
        Blocks = BlocksOf(localisation.Count, Series.Length > 0 ? [.. signs.Infected()] : []);
    }

    public EnsembleEquations Equations { get; }

    public int Members { get; }

    public Block[] Blocks { get; }

    /// <summary>By variable, its block.</summary>
    public int[] BlockOf { get; }

    /// <summary>
    /// The estimated parameters that act on all blocks, and their lags. Given these, the blocks' errors are taken to be
    /// independent. With one block, nothing is shared.
    /// </summary>
    public int[] Shared { get; }

    /// <summary>
    /// The blocks' errors are alike as far as a shared parameter's whole path is unknown, not just its value now.
    /// </summary>
    public LaggedParameter[] Lagged { get; }

    /// <summary>The time between two additions of noise: a seventh of a period, but no less than a day.</summary>
    public double Step => Math.Max(
        Scenario.Period / SeriesLayout.DaysInWeek, Scenario is { TimeUnit: null, Period: > 0 } ? 0 : 1 / Scenario.DaysPerUnit);

    /// <summary>It is compiled once for each scenario and kind of sample.</summary>
    public static EnsembleModel Of(Scenario scenario, bool ofReports) => ofReports
        ? OfReports.GetValue(scenario, static each => Compile(each, each.Inference!.Observations))
        : OfStates.GetValue(scenario, static each => Compile(each, []));

    private static EnsembleModel Compile(Scenario scenario, IReadOnlyList<Observation> observations)
    {
        var equations = new EnsembleEquations(new AugmentedState(scenario, observations));
        return new EnsembleModel(equations, new PackSigns(equations), Localisation.Of(scenario, observations));
    }

    private List<int> BlocksOfVariables(Localisation localisation)
    {
        List<int> blocks = [.. Names.Select(localisation.BlockOf)];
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
        return [.. Enumerable.Range(0, count).Select(BlockAt)];

        Block BlockAt(int b) =>
            new([.. variables[b]], [.. series[b]], OutbreakOf([.. variables[b].Where(infected.Contains)], variables[b]));
    }
}
