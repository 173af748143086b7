using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Measurements;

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
        Visibility = detectionLimit > 0 ? expected / detectionLimit : ReseedingLimits.LeastVisible,
    };
}
