using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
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

/// <summary>What the filter remembers of one series' reports.</summary>
/// <param name="LastEnd">The end of the last one that was used.</param>
/// <param name="Spacing">That one's length, or for a level the time since the one before.</param>
/// <param name="CountingSince">When the reading last began from zero.</param>
/// <param name="Smallest">The least positive value.</param>
/// <param name="Largest">The greatest magnitude.</param>
/// <param name="Visibility">The last one's expected value, in multiples of the detection limit.</param>
internal sealed record SeriesSummary(
    double? LastEnd = null,
    double? Spacing = null,
    double CountingSince = 0,
    double Smallest = double.PositiveInfinity,
    double Largest = 0,
    double Visibility = 0)
{
    /// <summary>The summary with one more report, of which a given value was expected.</summary>
    public SeriesSummary After(RecordedReport report, SeriesLayout series, double expected, double detectionLimit) => this with
    {
        LastEnd = report.End,
        Spacing = series.Observation.IsCount ? report.End - report.Start : report.End - LastEnd,
        Smallest = report.Size > 0 ? Math.Min(Smallest, report.Size) : Smallest,
        Largest = Math.Max(Largest, Math.Abs(report.Size)),
        Visibility = detectionLimit > 0 ? expected / detectionLimit : Predictor.LeastVisible,
    };
}
