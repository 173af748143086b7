using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Measurements;

/// <summary>A time at which the filter stops, because a report ends or a count begins. Once listed, it never changes.</summary>
internal sealed record Epoch(double Time)
{
    /// <summary>The series whose counts began, after a gap, at the epoch before.</summary>
    public List<int> Begun { get; init; } = [];

    /// <summary>The reports that end here and are measurements.</summary>
    public List<RecordedReport> Used { get; init; } = [];

    /// <summary>The reports that end here and are not used, with the reason unless they are just missing.</summary>
    public List<(RecordedReport Report, string? Reason)> Skipped { get; } = [];

    /// <summary>Null if the filter stops here only because a count begins.</summary>
    public RecordedReport? FirstReport => Used.Concat(Skipped.Select(each => each.Report)).FirstOrDefault();

    /// <summary>Whether a series' reading counts from zero over the step to this epoch, which starts at a given time.</summary>
    public bool RestartsCount(int index, SeriesLayout series, SeriesSummary summary, double start) =>
        series.Observation.IsCount && (summary.LastEnd == start || Begun.Contains(index));

    /// <summary>
    /// The epochs that follow for a filter that has reached a time, and has taken the reports up to another. Those before t = 0
    /// only say why their reports are skipped.
    /// </summary>
    public static List<Epoch> After(double reached, double reportsUpTo, IEnumerable<SeriesSummary> summaries, FilterInputs inputs)
    {
        SortedDictionary<double, Epoch> epochs = [];
        List<(double Time, int Series)> beginnings = [];
        double[] lastEnds = [.. summaries.Select(summary => summary.LastEnd ?? 0)];
        foreach (RecordedReport report in inputs.Reports.After(reportsUpTo))
        {
            epochs.TryAdd(report.End, new Epoch(report.End));
            SeriesLayout series = inputs.Model.Series[report.Series];
            double lastEnd = lastEnds[report.Series];
            string? reason = report.IsMissing ? null : ReasonToSkip(report, series, lastEnd);
            if (report.IsMissing || reason is not null)
            {
                epochs[report.End].Skipped.Add((report, reason));
                continue;
            }

            epochs[report.End].Used.Add(report);
            lastEnds[report.Series] = report.End;
            if (series.Observation.IsCount && Gap(report, lastEnd) > SlackOf(report) && report.Start >= reached)
            {
                beginnings.Add((report.Start, report.Series));
            }
        }

        foreach ((double time, _) in beginnings.Where(beginning => beginning.Time > reached))
        {
            epochs.TryAdd(time, new Epoch(time));
        }

        List<double> times = [.. epochs.Keys];
        foreach ((double time, int series) in beginnings)
        {
            // A count that begins at the checkpoint itself is not found, and belongs to the first epoch.
            int found = times.BinarySearch(time);
            epochs[times[found >= 0 ? found + 1 : 0]].Begun.Add(series);
        }

        return [.. epochs.Values];
    }

    private static string? ReasonToSkip(RecordedReport report, SeriesLayout series, double lastEnd)
    {
        bool isCount = series.Observation.IsCount;
        bool canBeNegative = !series.IsPositive || series.Observation.Noise?.Distribution == "normal";
        return report switch
        {
            _ when report.End < 0 || (report.End == 0 && isCount) => "is from before the model's start",
            { IsSetAside: true } => "leads to rates that cannot be integrated",
            { Value: < 0 } or { Below: <= 0 } when !canBeNegative => "is negative",
            _ when isCount && (Gap(report, lastEnd) < -SlackOf(report) || report.End == lastEnd) => "overlaps an earlier one",
            _ => null,
        };
    }

    /// <summary>The time from the end of the series' last count to the start of this one; negative if they overlap.</summary>
    private static double Gap(RecordedReport report, double lastEnd) => Math.Max(report.Start, 0) - lastEnd;

    private static double SlackOf(RecordedReport report) => ReportTable.Slack * (report.End - report.Start);
}
