using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Blending;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Studies.Feeds;

/// <summary>One sample of a feed.</summary>
internal sealed record Batch(double Time, ImmutableArray<SeriesReport> Reports, ImmutableArray<AppliedSpan> Applied)
{
    /// <summary>All that is committed from its time on, whether or not it was sent before.</summary>
    public ImmutableArray<AppliedSpan> Committed { get; init; } = [];

    /// <summary>Whether those commitments differ from the last that were sent.</summary>
    public bool ChangesCommitments { get; init; }

    public bool IsEmpty => Reports.IsEmpty && Applied.IsEmpty && !ChangesCommitments;
}

internal sealed record FeedStep(Batch Batch, Policy Policy)
{
    public double Time => Batch.Time;

    /// <summary>A step that a controller has stored.</summary>
    public static FeedStep Of(double time, ReportBatch sent, Policy policy) =>
        new(new Batch(time, [.. sent.Reports], [.. sent.Applied]) { Committed = [.. sent.Committed] }, policy);
}

/// <summary>What a run has been told and has answered.</summary>
internal sealed class FeedHistory(FeedClock clock)
{
    private readonly List<FeedStep> _steps = [];
    private readonly List<ReportRemark> _earlierRemarks = [];
    private readonly Dictionary<(string Name, double Start, double End), SeriesReport> _reports = [];
    private readonly Dictionary<(string Name, double Start), AppliedSpan> _applied = [];

    public FeedClock Clock => clock;

    public Scenario Scenario => clock.Scenario;

    public IReadOnlyList<FeedStep> Steps => _steps;

    /// <summary>The latest version of each report that has a value, oldest first.</summary>
    public IEnumerable<SeriesReport> Reports => Evidence.Where(seen => seen.Value is not null);

    /// <summary>The latest version of each report that has a value or a bound, oldest first.</summary>
    public IEnumerable<SeriesReport> Evidence => Standing().OrderBy(seen => seen.End);

    /// <summary>What was found in the sources when they were last read.</summary>
    public ImmutableArray<string> SourceWarnings { get; set; } = [];

    public IEnumerable<AppliedSpan> Applied => _applied.Values.OrderBy(span => span.Start);

    /// <summary>The latest estimate of each time, oldest first.</summary>
    public IEnumerable<StateEstimate> Estimates => _steps.SelectMany(step => step.Policy.Estimates)
        .GroupBy(estimate => estimate.Time, (_, versions) => versions.Last()).OrderBy(estimate => estimate.Time);

    /// <summary>The forecasts that the history in the first publication would have given, for the blend to learn from.</summary>
    public IReadOnlyList<ModelForecast> Hindcasts { get; set; } = [];

    /// <summary>The remarks that steps before the latest made on reports whose times no step has estimated since.</summary>
    public IEnumerable<ReportRemark> EarlierRemarks => _earlierRemarks;

    public void Add(FeedStep step)
    {
        _earlierRemarks.AddRange(_steps.LastOrDefault()?.Policy.Remarks ?? []);
        if (step.Policy.Estimates is [var first, ..])
        {
            _earlierRemarks.RemoveAll(remark => remark.End >= first.Time);
        }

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

    /// <summary>Returns the latest version that was sent of a report's interval, or null if none was.</summary>
    public SeriesReport? Sent(SeriesReport report) => _reports.GetValueOrDefault(Key(report));

    /// <summary>Whether this is the latest version that was sent of its span.</summary>
    public bool WasSent(AppliedSpan span) => _applied.GetValueOrDefault((span.Name, span.Start)) == span;

    /// <summary>The latest version of each report that is not missing, in the order in which they were first sent.</summary>
    public IEnumerable<SeriesReport> Standing() => _reports.Values.Where(seen => !seen.IsMissing);

    /// <summary>The versions of one report have the same key.</summary>
    public static (string, double, double) Key(SeriesReport report) => (report.Name, report.Start, report.End);
}
