using System.Collections.Immutable;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Model;

/// <summary>An estimated parameter or initial state: its index among the variables, and its prior's deviation there.</summary>
internal sealed record EstimatedParameter(EstimatedValue Settings, int Index, double PriorDeviation)
{
    public NoiseTerm PriorTerm => new(SparseVector.Ones(Index), PriorDeviation * PriorDeviation);
}

/// <summary>
/// The variables that a filter estimates, with their coordinates and priors. It is immutable. They are those of the
/// <see cref="AugmentedState"/>, followed by the logarithms of the weekday factors, which take no part in the dynamics.
/// </summary>
internal abstract class EstimatorModel
{
    /// <summary>Beforehand, a weekday's reports are within about 50% of the week's mean, at 90%.</summary>
    private const double WeekdayDeviation = 0.25;

    /// <summary>
    /// What was on its way at t = 0, as a multiple of the formula's value then. For a count that is anything from nothing, if
    /// the outbreak has just begun, to a steady flow or more.
    /// </summary>
    private static readonly (double Median, double Variance) DelayPriorOfCount = (0.7, 2);

    /// <summary>A level has had about its present value for a while, to within 30%.</summary>
    private static readonly (double Median, double Variance) DelayPriorOfLevel = (1, 0.1);

    /// <param name="state">The variables that are integrated.</param>
    /// <param name="isPositiveState">By state, whether the dynamics keep it from going negative.</param>
    /// <param name="isPositiveOutput">Says so of an output. The observations come first, and then the definitions.</param>
    protected EstimatorModel(AugmentedState state, bool[] isPositiveState, Func<int, bool> isPositiveOutput)
    {
        Scenario = state.Scenario;
        Names = state.Names;
        DynamicSize = state.Size;
        Size = state.Size;
        Series = [.. state.Series];
        List<Coordinate> coordinates = [.. Names.Select((_, i) => CoordinateOf(isPositiveState.ElementAtOrDefault(i)))];
        foreach ((int i, SeriesLayout series) in state.Series.Index())
        {
            bool isPositive = series.Observation.Noise?.Distribution is not (null or "normal") || isPositiveOutput(i);
            bool hasWeekdays = isPositive && series.Observation.HasWeekdayEffect;
            Series[i] = series with { IsPositive = isPositive, Weekdays = hasWeekdays ? Size : null };
            Size += hasWeekdays ? SeriesLayout.DaysInWeek : 0;
            coordinates.AddRange(Enumerable.Repeat(CoordinateOf(isPositive), series.Waits.Length + 1));
        }

        Coordinates = [.. coordinates];
        IsPositiveDefinition = [.. Scenario.Definitions.Select((_, i) => isPositiveOutput(Series.Length + i))];
        PriorMean = new double[Names.Length];
        Estimated = [.. state.Estimates.Select(estimate => SetPrior(estimate, state.Indices[estimate.Name]))];
        Parameters = Array.FindAll(Estimated, each => each.Index >= Scenario.States.Length);
        Drifting = Array.FindAll(Parameters, each => each.Settings.Drift > 0);
    }

    public Scenario Scenario { get; }

    /// <summary>The states, then the estimated parameters.</summary>
    public ImmutableArray<string> Names { get; }

    /// <summary>How many variables there are before the weekday factors.</summary>
    public int DynamicSize { get; }

    /// <summary>How many variables there are in all.</summary>
    public int Size { get; protected init; }

    /// <summary>The scale of each variable before the weekday factors.</summary>
    public Coordinate[] Coordinates { get; }

    /// <summary>By name, the position of its prior's centre, if it is estimated.</summary>
    public double[] PriorMean { get; }

    /// <summary>The estimated initial states and parameters.</summary>
    public EstimatedParameter[] Estimated { get; }

    public EstimatedParameter[] Parameters { get; }

    public EstimatedParameter[] Drifting { get; }

    public SeriesLayout[] Series { get; }

    /// <summary>For each defined name, whether it cannot be negative.</summary>
    public bool[] IsPositiveDefinition { get; }

    /// <summary>Days in a unit of time; one if the scenario does not say.</summary>
    public double Days => Scenario.DaysPerUnit;

    /// <summary>Writes the prior means of the delay states. Those of one series share one prior.</summary>
    /// <returns>The prior's covariance of the delay states and the weekday factors.</returns>
    public List<NoiseTerm> WriteSeriesPrior(double[] mean)
    {
        List<NoiseTerm> terms = [];
        foreach (SeriesLayout series in Series)
        {
            bool isPositiveCount = series.IsPositive && series.Observation.IsCount;
            (double median, double variance) = isPositiveCount ? DelayPriorOfCount : DelayPriorOfLevel;
            int[] stages = [.. Enumerable.Range(series.FirstDelay, series.Waits.Length)];
            foreach (int stage in stages)
            {
                mean[stage] = Coordinates[stage].PositionOf(median);
            }

            terms.Add(new NoiseTerm(SparseVector.Ones(stages), variance));
            terms.AddRange(series.WeekdayNoise(WeekdayDeviation * WeekdayDeviation));
        }

        return terms;
    }

    /// <summary>The variables that scale with the size of an outbreak: its infected states, delay states and readings.</summary>
    /// <param name="infected">The infected states.</param>
    /// <param name="variables">The variables among which to look for the others.</param>
    /// <returns>Empty unless all of them are logarithms, since only those are scaled by a shift.</returns>
    protected int[] OutbreakOf(int[] infected, IEnumerable<int> variables)
    {
        int[] scaled = [.. infected, .. variables.Where(i => i >= Names.Length && i < DynamicSize)];
        return infected.Length > 0 && scaled.All(i => Coordinates[i] == Coordinate.Logarithm) ? scaled : [];
    }

    private static Coordinate CoordinateOf(bool isPositive) => isPositive ? Coordinate.Logarithm : Coordinate.Linear;

    /// <summary>Gives an estimated state or parameter its prior, and the coordinate in which that is normal.</summary>
    private EstimatedParameter SetPrior(EstimatedValue estimate, int index)
    {
        bool isPositive = estimate.Drift > 0 || !Coordinates[index].IsLinear;
        (Coordinate coordinate, double mean, double deviation) = Coordinate.Of(estimate.Prior, isPositive);
        Coordinates[index] = coordinate;
        PriorMean[index] = mean;
        return new EstimatedParameter(estimate, index, deviation);
    }
}
