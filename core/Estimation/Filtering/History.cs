using System.Collections.Immutable;
using EpiMpc.Estimation.Model;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation.Filtering;

/// <summary>All that the estimator has been told, with the checkpoints that no later news has outdated.</summary>
internal sealed record History(
    Ledger Ledger, AppliedHistory Applied, ImmutableList<Checkpoint> Checkpoints, ImmutableArray<ReportingTriangle> Triangles)
{
    /// <summary>The time from which the estimates that were last given no longer hold.</summary>
    public double Changed { get; init; } = double.PositiveInfinity;

    /// <summary>Takes one series' reports, and judges anew how complete its latest are.</summary>
    public History With(int series, SeriesLayout layout, IEnumerable<SeriesReport> batch)
    {
        List<SeriesReport> news = [];
        History history = this;
        foreach (SeriesReport report in batch)
        {
            double end = Ledger.Round(report.End), start = layout.Observation.IsCount ? Ledger.Round(report.Start) : end;
            var entry = new LedgerEntry(series, start, end, report.Value, report.End);
            if (!history.Ledger.Has(entry))
            {
                history = history.With(entry);
                news.Add(report with { Start = start, End = end });
            }
        }

        // A share of a value that can be negative means nothing.
        ReportingTriangle before = Triangles[series], after = layout.IsPositive ? before.After(news) : before;
        foreach (SeriesReport report in before.Incomplete.Except(after.Incomplete).Concat(after.Incomplete))
        {
            LedgerEntry entry = history.Ledger.Find(new LedgerEntry(series, report.Start, report.End, null, 0));
            Completeness judged = after.Of(report);
            history = entry.Completeness == judged ? history : history.With(entry with { Completeness = judged });
        }

        return history with { Triangles = Triangles.SetItem(series, after) };
    }

    public History With(LedgerEntry entry) =>
        Outdated(entry.End, Math.Min(entry.Start, Math.BitDecrement(entry.End))) with { Ledger = Ledger.With(entry) };

    public History With(int control, AppliedSpan span)
    {
        (double start, double end) = (Ledger.Round(span.Start), Ledger.Round(span.End));
        return Outdated(Math.BitIncrement(start), start) with { Applied = Applied.With(control, start, end, span.Value) };
    }

    private History Outdated(double changed, double valid)
    {
        ImmutableList<Checkpoint> checkpoints = Checkpoints;
        while (checkpoints.Count > 1 && checkpoints[^1].Time > valid)
        {
            checkpoints = checkpoints.RemoveAt(checkpoints.Count - 1);
        }

        return this with { Checkpoints = checkpoints, Changed = Math.Min(Changed, changed) };
    }
}
