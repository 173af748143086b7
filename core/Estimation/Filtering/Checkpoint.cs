using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Filtering;

/// <summary>Everything that the filter knows at one time, from which it can go on. Nothing in it changes.</summary>
/// <param name="Posterior">The variables, given the reports so far.</param>
/// <param name="Window">The latest reports, which are still being linearised anew.</param>
/// <param name="Series">By observation.</param>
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

/// <summary>What the filter remembers of one observation's reports.</summary>
/// <param name="LastEnd">The end of the last one used.</param>
/// <param name="Spacing">Its length, or for a level the time since the one before.</param>
/// <param name="CountingSince">When the reading was last zero.</param>
/// <param name="Smallest">The least positive value.</param>
/// <param name="Largest">The greatest magnitude.</param>
/// <param name="Visibility">The last one's expected value, in units that can just be told from zero.</param>
internal sealed record SeriesSummary(
    double? LastEnd = null,
    double? Spacing = null,
    double CountingSince = 0,
    double Smallest = double.PositiveInfinity,
    double Largest = 0,
    double Visibility = 0);

/// <param name="Arrival">The variables at its start, given all earlier reports.</param>
/// <param name="Streaks">By observation, how many outliers in a row came just before it; negative if they were low.</param>
/// <param name="Frames">Its stages, oldest first.</param>
/// <param name="Scales">Of each observation's noise, and last of the drift.</param>
internal sealed record Window(
    Gaussian Arrival, ImmutableArray<int> Streaks, ImmutableArray<Frame> Frames, ImmutableArray<VarianceScale> Scales)
{
    public double DriftScale => Scales[^1].Value;
}

/// <summary>A stage with the reports at its end.</summary>
internal sealed record Frame(Stage Stage, Measurement[] Measurements);

/// <summary>A report as the filter uses it.</summary>
/// <param name="Report">What was published.</param>
/// <param name="Sum">With <c>Stretch</c>, the position of its expected value.</param>
/// <param name="Stretch">Its interval over the part that the reading covers, which begins at t = 0 at the earliest.</param>
/// <param name="Position">Where its likelihood is linearised.</param>
internal sealed record Measurement(RecordedReport Report, Combination Sum, double Stretch, double Position)
{
    public double PositionAt(ReadOnlySpan<double> variables, bool isPositive) =>
        isPositive ? Sum.Of(variables) + Math.Log(Stretch * Report.Completeness.Share) : Sum.Of(variables) * Stretch;
}

/// <summary>
/// The factor by which the reports correct one of the scenario's variances: squared disturbances over their degrees of
/// freedom. <c>Past</c> has those of the reports that have left the window.
/// </summary>
internal readonly record struct VarianceScale(double Value, Disturbances Past);

internal readonly record struct Disturbances(double Squares, double Freedom)
{
    public static Disturbances operator +(Disturbances a, Disturbances b) => new(a.Squares + b.Squares, a.Freedom + b.Freedom);

    public static Disturbances operator *(double factor, Disturbances a) => new(factor * a.Squares, factor * a.Freedom);
}
