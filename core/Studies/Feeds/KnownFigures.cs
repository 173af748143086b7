using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Blending;
using EpiMpc.Estimation.Data;
using EpiMpc.Scenarios;

namespace EpiMpc.Studies.Feeds;

/// <summary>The reports of a run so far, with what their revisions say of those to come. It is immutable.</summary>
internal sealed record KnownFigures(FeedClock Clock)
{
    // A forecast waits this many periods for its outcome, and no statistical forecast looks further back.
    private const int RecentPeriods = 8;

    private readonly Dictionary<string, Observation> _observations =
        Clock.Scenario.Inference!.Observations.ToDictionary(seen => seen.Name);

    private ImmutableDictionary<string, ReportingTriangle> Triangles { get; init; } = [];

    private bool HasCommitments { get; init; }

    public KnownFigures After(Batch batch) => this with
    {
        HasCommitments = !batch.Committed.IsEmpty,
        Triangles = Triangles.SetItems(
            from report in batch.Reports
            group _observations[report.Name].IsCount ? report : report with { Start = report.End } by report.Name into series
            select KeyValuePair.Create(series.Key, TriangleOf(series.Key).After(series))),
    };

    /// <summary>Each series' forecasts, with the figures that lead up to them.</summary>
    public ImmutableArray<ModelForecast> WithRecentFigures(IEnumerable<ReportForecast> forecasts) =>
    [
        .. forecasts.GroupBy(forecast => forecast.Name, (name, periods) => WithRecentFigures(_observations[name], [.. periods])),
    ];

    private ModelForecast WithRecentFigures(Observation seen, ReportForecast[] periods)
    {
        ReportingTriangle known = TriangleOf(seen.Name);
        var totals = new PeriodTotals(known.Nowcasts, seen.IsCount);
        double origin = periods[0].Start;
        double length = periods[0].End - origin;
        return new ModelForecast(
            [.. periods.Select(period => period with { Start = Clock.Position(period.Start), End = Clock.Position(period.End) })],
            [.. Enumerable.Range(0, RecentPeriods).Select(back => totals.Over(origin - (back * length), length) ?? double.NaN)])
        {
            IsDiscrete = seen.Noise is { IsDiscrete: true },
            FollowsCommitments = HasCommitments,
        };
    }

    private ReportingTriangle TriangleOf(string name) => Triangles.GetValueOrDefault(name, ReportingTriangle.Empty);
}
