using System.Collections.Immutable;
using EpiMpc.Client;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Feeds;

namespace EpiMpc.Feeds.Sending;

/// <summary>Works out, from what a run has been told, what it has yet to be told.</summary>
internal static class FeedNews
{
    /// <summary>Adds a step that the controller has stored.</summary>
    public static void Add(this FeedHistory history, AnsweredSample stored)
    {
        ReportBatch sent = stored.Sample.Reports ?? throw new ControllerException("the stored run is not one of reports");
        history.Add(FeedStep.Of(stored.Sample.Time, sent, stored.Policy));
    }

    /// <summary>Returns what is new or revised, at the time of the latest report, or null if there is no report.</summary>
    public static Batch? Difference(this FeedHistory history, Publications known)
    {
        List<SeriesReport> reports = known.Reports();
        if (reports.Count == 0)
        {
            return null;
        }

        double time = reports.Max(report => report.End);
        IEnumerable<SeriesReport> changed =
            reports.Where(report => history.Sent(report) is not { } sent || !sent.HasFigureOf(report));
        var spans = new AppliedSpans(known, history.StateAt);
        IEnumerable<AppliedSpan> applied = spans.UpTo(time).Where(span => !history.WasSent(span));
        ImmutableArray<AppliedSpan> committed = [.. spans.CommittedAfter(time)];
        return new Batch(time, [.. history.Superseded(reports), .. changed], [.. applied])
        {
            Committed = committed,
            ChangesCommitments = history.Steps is [.., var last] && !committed.SequenceEqual(last.Batch.Committed),
        };
    }

    // A report is withdrawn if others now cover its interval, as when a gap in a cumulative series is filled. One that
    // has only left the file stands: the file may keep just the latest weeks, or be half written.
    private static IEnumerable<SeriesReport> Superseded(this FeedHistory history, List<SeriesReport> reports)
    {
        HashSet<(string, double, double)> current = [.. reports.Select(FeedHistory.Key)];
        SeriesReport[] fresh = [.. reports.Where(report => history.Sent(report) is not { IsMissing: false })];
        return history.Standing()
            .Where(sent => !current.Contains(FeedHistory.Key(sent)))
            .Where(sent => fresh.Any(report => report.Name == sent.Name && report.Start < sent.End && sent.Start < report.End))
            .Select(sent => new SeriesReport(sent.Name, sent.Start, sent.End, Value: null));
    }

    // Only what was estimated by then is used, so that a better estimate does not revise every span that was sent.
    private static double StateAt(this FeedHistory history, double time, string name) =>
        history.Steps.LastOrDefault(step => step.Time <= time && !step.Policy.Estimates.IsEmpty) is { } latest
            ? latest.Policy.Estimates[^1].Values[name].Median
            : history.Scenario.States.First(state => state.Name == name).InitialValue;
}
