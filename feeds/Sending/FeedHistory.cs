using System.Collections.Immutable;
using EpiMpc.Client;
using EpiMpc.Control;
using EpiMpc.Estimation;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Feeds.Sending;

/// <summary>One sample of a feed.</summary>
internal sealed record Batch(double Time, ImmutableArray<SeriesReport> Reports, ImmutableArray<AppliedSpan> Applied)
{
    public bool IsEmpty => Reports.IsEmpty && Applied.IsEmpty;
}

internal sealed record FeedStep(Batch Batch, Policy Policy)
{
    public double Time => Batch.Time;

    public static FeedStep Of(AnsweredSample stored)
    {
        ReportBatch sent = stored.Sample.Reports ?? throw new ControllerException("the stored run is not one of reports");
        return new FeedStep(new Batch(stored.Sample.Time, [.. sent.Reports], [.. sent.Applied]), stored.Policy);
    }
}

/// <summary>What a run has been told and has answered, from which follows what it has yet to be told.</summary>
internal sealed class FeedHistory(FeedClock clock)
{
    private readonly List<FeedStep> _steps = [];
    private readonly Dictionary<(string Name, double Start, double End), SeriesReport> _reports = [];
    private readonly Dictionary<(string Name, double Start), AppliedSpan> _applied = [];

    public FeedClock Clock => clock;

    public Scenario Scenario => clock.Scenario;

    public IReadOnlyList<FeedStep> Steps => _steps;

    /// <summary>The latest version of each report that has a value, oldest first.</summary>
    public IEnumerable<SeriesReport> Reports => _reports.Values.Where(seen => seen.Value is not null).OrderBy(seen => seen.End);

    public IEnumerable<AppliedSpan> Applied => _applied.Values.OrderBy(span => span.Start);

    /// <summary>The latest estimate of each time, oldest first.</summary>
    public IEnumerable<StateEstimate> Estimates => _steps.SelectMany(step => step.Policy.Estimates)
        .GroupBy(estimate => estimate.Time, (_, versions) => versions.Last()).OrderBy(estimate => estimate.Time);

    public ForecastSkill? Skill =>
        ForecastSkill.Of(Scenario, [.. _steps.Select(step => (step.Batch.Reports, step.Policy.Forecasts))]);

    public void Add(FeedStep step)
    {
        _steps.Add(step);
        foreach (SeriesReport report in step.Batch.Reports)
        {
            _reports[Key(report)] = report;
        }

        foreach (AppliedSpan span in step.Batch.Applied)
        {
            _applied[(span.Name, span.Start)] = span;
        }
    }

    /// <summary>What is new or revised, at the time of the latest report; null if there is no report.</summary>
    public Batch? Difference(Publications known)
    {
        List<SeriesReport> reports = known.Reports();
        if (reports.Count == 0)
        {
            return null;
        }

        double time = reports.Max(report => report.End);
        IEnumerable<SeriesReport> changed =
            reports.Where(report => !_reports.TryGetValue(Key(report), out SeriesReport? sent) || sent.Value != report.Value);
        IEnumerable<AppliedSpan> applied = new AppliedSpans(known, StateAt).UpTo(time)
            .Where(span => _applied.GetValueOrDefault((span.Name, span.Start)) != span);
        return new Batch(time, [.. Superseded(reports), .. changed], [.. applied]);
    }

    private static (string, double, double) Key(SeriesReport report) => (report.Name, report.Start, report.End);

    // A report is withdrawn if others now cover its interval, as when a gap in a cumulative series is filled. One that
    // has only left the file stands: the file may keep just the latest weeks, or be half written.
    private IEnumerable<SeriesReport> Superseded(List<SeriesReport> reports)
    {
        HashSet<(string, double, double)> current = [.. reports.Select(Key)];
        SeriesReport[] fresh = [.. reports.Where(report => _reports.GetValueOrDefault(Key(report))?.Value is null)];
        return _reports.Values
            .Where(sent => sent.Value is not null && !current.Contains(Key(sent)))
            .Where(sent => fresh.Any(report => report.Name == sent.Name && report.Start < sent.End && sent.Start < report.End))
            .Select(sent => sent with { Value = null, AsOf = null });
    }

    // Only what was believed by then is used, so that a better estimate does not revise every span that was sent.
    private double StateAt(double time, string name) =>
        _steps.FindLast(step => step.Time <= time && !step.Policy.Estimates.IsEmpty)?.Policy.Estimates[^1].Values[name].Median
        ?? Scenario.States.First(state => state.Name == name).InitialValue;
}
