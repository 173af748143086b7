using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Filtering;

/// <summary>The moving horizon: the latest steps as they are linearised, and a normal summary of all before them.</summary>
/// <param name="Arrival">The variables at its start, given all earlier reports. This is the arrival cost.</param>
/// <param name="Streaks">By series, how many outliers in a row came just before it; negative if they were low.</param>
/// <param name="Frames">Its steps, oldest first.</param>
/// <param name="Scales">The scale of each series' measurement noise, and last that of the parameters' drift.</param>
internal sealed record Window(
    Gaussian Arrival, ImmutableArray<int> Streaks, ImmutableArray<Frame> Frames, ImmutableArray<VarianceScale> Scales)
{
    public double DriftScale => Scales[^1].Value;

    public Window With(Frame newest) => this with { Frames = Frames.Add(newest) };
}

/// <summary>One step: a stage, and the measurements at its end.</summary>
internal sealed record Frame(Stage Stage, Measurement[] Measurements);

/// <summary>A report as a measurement of the filter's variables x.</summary>
/// <param name="Report">What was published.</param>
/// <param name="Measured">The row h of the measurement matrix: the reading, and the weekday factors that apply.</param>
/// <param name="Stretch">The report's interval over the part that the reading covers, which begins no earlier than t = 0.</param>
/// <param name="Position">The position of the report's mean at which its likelihood is linearised.</param>
internal sealed record Measurement(RecordedReport Report, SparseVector Measured, double Stretch, double Position)
{
    /// <summary>A report as a measurement that is yet to be linearised. A unit of time has the given number of days.</summary>
    public static Measurement Of(RecordedReport report, SeriesLayout series, SeriesSummary summary, double days)
    {
        double stretch = series.Observation.IsCount ? (report.End - report.Start) / (report.End - summary.CountingSince) : 1;
        return new Measurement(report, series.Measured(report.Start * days, report.End * days), stretch, Position: 0);
    }

    /// <summary>The position of the report's mean: h'x, scaled by its stretch and, if it is positive, its completeness.</summary>
    public double PositionAt(ReadOnlySpan<double> variables, bool isPositive) => isPositive
        ? Measured.Dot(variables) + Math.Log(Stretch * Report.Completeness.Share)
        : Measured.Dot(variables) * Stretch;
}
