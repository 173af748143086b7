using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Blending;
using EpiMpc.Estimation.Data;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Studies.Feeds;

/// <summary>The reports of a run so far, with what their revisions say of those to come. It is immutable.</summary>
internal sealed class KnownFigures
{
    // Revisions have all but stopped after this many periods, and no statistical forecast looks further back.
    private const int RecentPeriods = 8;

    private readonly FeedClock _clock;
    private readonly ImmutableDictionary<string, ReportingTriangle> _triangles;

    public KnownFigures(FeedClock clock)
        : this(clock, ImmutableDictionary<string, ReportingTriangle>.Empty)
    {
    }

    private KnownFigures(FeedClock clock, ImmutableDictionary<string, ReportingTriangle> triangles)
    {
        _clock = clock;
        _triangles = triangles;
    }

    public KnownFigures After(IEnumerable<SeriesReport> reports) => new(_clock, _triangles.SetItems(
        from report in reports
        group IsCount(report.Name) ? report : report with { Start = report.End } by report.Name into series
        select KeyValuePair.Create(series.Key, TriangleOf(series.Key).After(series))));

    /// <summary>Each series' forecasts, with the figures that lead up to them.</summary>
    public ImmutableArray<ModelForecast> Beside(IEnumerable<ReportForecast> forecasts) =>
        [.. forecasts.GroupBy(forecast => forecast.Name, (name, periods) => Beside(name, [.. periods]))];

    private ModelForecast Beside(string name, ReportForecast[] periods)
    {
        ReportingTriangle known = TriangleOf(name);
        var totals = new PeriodTotals(
            known.Latest.Select(report => report with { Value = report.Value / known.Of(report).Share }), IsCount(name));
        double origin = periods[0].Start;
        double length = periods[0].End - origin;
        return new ModelForecast(
            [.. periods.Select(period => period with { Start = _clock.Position(period.Start), End = _clock.Position(period.End) })],
            [.. Enumerable.Range(0, RecentPeriods).Select(back => totals.Over(origin - (back * length), length) ?? double.NaN)]);
    }

    private ReportingTriangle TriangleOf(string name) => _triangles.GetValueOrDefault(name, ReportingTriangle.Empty);

    private bool IsCount(string name) =>
        _clock.Scenario.Inference!.Observations.First(seen => seen.Name == name).IsCount;
}
