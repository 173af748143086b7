namespace EpiMpc.Simulation.Reporting;

/// <summary>The reports that are new or revised since the previous sample, and what was really done.</summary>
public sealed class ReportBatch
{
    internal ReportBatch(IReadOnlyList<SeriesReport> reports, IReadOnlyList<AppliedSpan> applied)
    {
        Reports = reports;
        Applied = applied;
    }

    /// <summary>The figures. Of two with the same name and interval, the later stands.</summary>
    public IReadOnlyList<SeriesReport> Reports { get; }

    /// <summary>The controls that were applied. Of two spans that overlap, the later stands.</summary>
    public IReadOnlyList<AppliedSpan> Applied { get; }

    /// <summary>Both batches as one, in which the later has the last word.</summary>
    internal ReportBatch Then(ReportBatch later)
    {
        HashSet<(string, double)> revised = [.. later.Reports.Select(report => (report.Name, report.End))];
        return new(
            [.. Reports.Where(report => !revised.Contains((report.Name, report.End))), .. later.Reports],
            [.. Applied, .. later.Applied]);
    }
}
