using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation.Filtering;

/// <summary>All that a filter has been told, and how much of its work the latest news outdates. It is immutable.</summary>
/// <param name="Scenario">The model.</param>
/// <param name="Series">Its observations.</param>
/// <param name="Reports">The latest version of each report.</param>
/// <param name="Applied">What the controls really were.</param>
/// <param name="Triangles">By series, how its reports were revised.</param>
internal sealed record ReportLedger(
    Scenario Scenario,
    SeriesLayout[] Series,
    ReportTable Reports,
    AppliedHistory Applied,
    ImmutableArray<ReportingTriangle> Triangles)
{
    /// <summary>The time of the latest batch; 0 before the first.</summary>
    public double Time { get; init; }

    /// <summary>The latest batch, if that commits any control.</summary>
    public ReportBatch? Commitments { get; init; }

    /// <summary>The time from which the estimates that were last given are out of date.</summary>
    public double ChangedFrom { get; init; } = double.PositiveInfinity;

    /// <summary>The latest time from which the filter may go on.</summary>
    public double ValidUpTo { get; init; } = double.PositiveInfinity;

    /// <summary>Records a batch that has been checked.</summary>
    /// <exception cref="BeforeWindowException">It changes the completeness of a report that was not saved.</exception>
    public ReportLedger With(double time, ReportBatch batch)
    {
        ReportLedger ledger = this with { Time = time, Commitments = batch.Committed.Count > 0 ? batch : null };
        foreach (IGrouping<string, SeriesReport> reports in batch.Reports.GroupBy(report => report.Name))
        {
            ledger = ledger.With(Array.FindIndex(Series, series => series.Observation.Name == reports.Key), reports);
        }

        foreach (AppliedSpan span in batch.Applied)
        {
            ledger = ledger.With(span);
        }

        return ledger;
    }

    /// <summary>Records one report. The filter must start before it begins, and strictly before it ends.</summary>
    public ReportLedger With(RecordedReport report) =>
        Outdated(report.End, Math.Min(report.Start, Math.BitDecrement(report.End))) with { Reports = Reports.With(report) };

    /// <summary>The controls if nothing new is decided: what is committed takes place, and the last values go on.</summary>
    public AppliedHistory Unchanged()
    {
        double now = ReportTable.Round(Time);
        return Commitments is not { } batch ? Applied.HeldFrom(now) : Applied.Continued(now, j =>
            batch.CommittedChanges(Scenario.Controls[j], now).Select(each => new ControlChange(each.Time, each.Value)));
    }

    private ReportLedger With(int series, IEnumerable<SeriesReport> reports)
    {
        SeriesLayout layout = Series[series];
        ReportLedger ledger = this;
        List<SeriesReport> news = [];
        foreach (SeriesReport report in reports)
        {
            double end = ReportTable.Round(report.End);
            double start = layout.Observation.IsCount ? ReportTable.Round(report.Start) : end;
            if (ledger.Reports.Find(series, start, end) is not { } known
                || (known.Value, known.Below, known.Above) != (report.Value, report.Below, report.Above))
            {
                var recorded = new RecordedReport(series, start, end, report.Value, report.End);
                ledger = ledger.With(recorded with { Below = report.Below, Above = report.Above });
                news.Add(report with { Start = start, End = end, AsOf = null });
            }
        }

        // A share of a value that can be negative means nothing.
        return ledger.With(series, layout.IsPositive ? Triangles[series].After(news) : Triangles[series]);
    }

    /// <summary>Gives each report of a series the completeness that this triangle finds for it.</summary>
    private ReportLedger With(int series, ReportingTriangle triangle)
    {
        ReportLedger ledger = this;
        foreach (SeriesReport report in Triangles[series].Incomplete.Except(triangle.Incomplete).Concat(triangle.Incomplete))
        {
            RecordedReport recorded = ledger.Reports.Find(series, report.Start, report.End) ?? throw new BeforeWindowException();
            Completeness completeness = triangle.Of(report);
            if (recorded.Completeness != completeness)
            {
                ledger = ledger.With(recorded with { Completeness = completeness });
            }
        }

        return ledger with { Triangles = Triangles.SetItem(series, triangle) };
    }

    private ReportLedger With(AppliedSpan span)
    {
        double start = ReportTable.Round(span.Start);
        double end = ReportTable.Round(span.End);
        if (end <= start)
        {
            return this;
        }

        int control = Scenario.ControlNames.ToList().IndexOf(span.Name);
        return Outdated(Math.BitIncrement(start), start) with { Applied = Applied.With(control, start, end, span.Value) };
    }

    private ReportLedger Outdated(double changedFrom, double validUpTo) =>
        this with { ChangedFrom = Math.Min(ChangedFrom, changedFrom), ValidUpTo = Math.Min(ValidUpTo, validUpTo) };
}
