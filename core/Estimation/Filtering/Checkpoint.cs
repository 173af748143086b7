using System.Collections.Immutable;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Filtering;

/// <summary>Everything that the filter knows at one time, from which it can go on. Nothing in it changes.</summary>
/// <param name="Posterior">The distribution of the variables, given the reports so far.</param>
/// <param name="Window">The latest steps, which are still being linearised anew.</param>
/// <param name="Series">By series, what is remembered of its reports.</param>
internal sealed record Checkpoint(Gaussian Posterior, Window Window, ImmutableArray<SeriesSummary> Series)
{
    public double Time => Window.Frames[^1].Stage.Leg.End;

    /// <summary>How many steps led here.</summary>
    public int Steps { get; init; }

    /// <summary>How many reports have been used.</summary>
    public int Reports { get; init; }

    /// <summary>It has taken in the reports that end by this time. The prior's has taken none, not even those of t = 0.</summary>
    public double ReportsUpTo => Steps == 0 ? double.NegativeInfinity : Time;

    public MeasurementNoise NoiseOf(FilterModel model, int series) =>
        MeasurementNoise.Of(model.Series[series], Window.Scales[series].Value, Series[series]);
}
