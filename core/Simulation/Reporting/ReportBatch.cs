namespace EpiMpc.Simulation.Reporting;

/// <summary>The reports that are new or revised since the previous sample, and what was really done.</summary>
internal sealed record ReportBatch(IReadOnlyList<SeriesReport> Reports, IReadOnlyList<AppliedSpan> Applied)
{
    /// <summary>Both batches as one, in which the later has the last word.</summary>
    public ReportBatch Then(ReportBatch later)
    {
        HashSet<(string, double)> revised = [.. later.Reports.Select(report => (report.Name, report.End))];
        return new(
            [.. Reports.Where(report => !revised.Contains((report.Name, report.End))), .. later.Reports],
            [.. Applied, .. later.Applied]);
    }
}
