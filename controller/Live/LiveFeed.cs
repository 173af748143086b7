using EpiMpc.Protocol.Mapping;
using EpiMpc.Reports.Feeds;
using EpiMpc.Reports.Pages;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Feeds;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Live;

/// <summary>
/// A run that a feed drives, as the feed's own report shows it: in dates, with the fit, the bands and the limits.
/// </summary>
internal static class LiveFeed
{
    /// <summary>Null if no feed drives the run, or if its latest step has no estimate.</summary>
    public static Report? Of(RunReading reading, Scenario scenario, Wire.StoredStep[] steps)
    {
        if (reading.Header.Open.Feed is not { } feed || steps.Length == 0
            || scenario.Inference is not { Observations.IsEmpty: false })
        {
            return null;
        }

        var history = new FeedHistory(ClockOf(scenario, feed));
        foreach (AnsweredSample step in steps.Select(stored => StepMapping.FromMessage(scenario, stored)))
        {
            history.Add(FeedStep.Of(step.Sample.Time, step.Sample.Reports ?? new ReportBatch([], []), step.Policy));
        }

        if (history.Steps[^1].Policy.Estimates.IsEmpty)
        {
            return null;
        }

        // One thread leaves the other cores to the solver.
        List<string> warnings = [];
        var result = new FeedResult(history)
        {
            Outlook = new FeedOutlook([], warnings.Add) { Threads = 1 }.Of(history, reading.Posterior, reading.Cancellation),
        };
        Report report = new FeedReport(result, new FeedBrief(result)).Build(scenario.Name);
        return report with { Sections = [.. report.Sections, Section.InWords("Warnings", [.. result.Warnings, .. warnings])] };
    }

    private static FeedClock ClockOf(Scenario scenario, Wire.FeedSettings feed)
    {
        DateOnly? date = FeedMapping.DateOfTimeZero(feed);
        return new FeedClock(scenario, date is not null, feed.TimeZero, date ?? scenario.Inference?.Feed?.Start);
    }
}
