using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Benchmarks.Estimation;

/// <summary>Gives an estimator a series of a scenario in days, a week at a time. The tests use it too.</summary>
internal static class Replay
{
    /// <summary>Later figures are held out, so that they can judge settings that were chosen without them.</summary>
    private static readonly DateOnly LastDay = new(2025, 6, 30);

    /// <summary>The posterior after a run's first batch.</summary>
    public static Posterior First(Scenario scenario, double time, SeriesReport[] reports, FilterEffort? effort = null) =>
        new ReportEstimator(scenario, effort).Update(null, new ReportEvidence(time, new(reports, [])), CancellationToken.None);

    /// <summary>The posterior after one more batch.</summary>
    public static Posterior After(this Posterior previous, double time, SeriesReport[] reports, params AppliedSpan[] applied) =>
        new ReportEstimator(((ReportPosterior)previous).History.Model.Scenario)
            .Update(previous, new ReportEvidence(time, new(reports, applied)), CancellationToken.None);

    public static IEnumerable<Posterior> Weekly(Scenario scenario, IEnumerable<SeriesReport> reports, FilterEffort? effort = null)
    {
        Posterior? posterior = null;
        foreach (SeriesReport[] week in Weeks(reports))
        {
            posterior = posterior?.After(week[^1].End, week) ?? First(scenario, week[^1].End, week, effort);
            yield return posterior;
        }
    }

    public static IEnumerable<SeriesReport[]> Weeks(IEnumerable<SeriesReport> reports) =>
        reports.OrderBy(report => report.End).GroupBy(report => Math.Ceiling(report.End / 7), (_, week) => week.ToArray());

    public static ForecastSkill Skill(Scenario scenario, SeriesReport[] reports, FilterEffort? effort = null) => ForecastSkill.Of(
        scenario, [.. Weeks(reports).Zip(Weekly(scenario, reports, effort), (week, posterior) => (week, posterior.Forecasts))])!;

    /// <summary>The scenario's first series, from a file in ../shared/feeds; null if that file is not there.</summary>
    public static SeriesReport[]? Published(Scenario scenario, string file)
    {
        string path = Repository.InShared($"feeds/{file}");
        if (!File.Exists(path))
        {
            return null;
        }

        Feed feed = scenario.Inference!.Feed!;
        using var source = new Source(path);
        Series series = SeriesReader.ReadAsync(source, ReadOptions.From(feed.Series[0]), CancellationToken.None)
            .GetAwaiter().GetResult();
        int origin = series.IsDated ? feed.Start!.Value.DayNumber : 0;
        return
        [
            .. series.Counts().Where(point => point.End <= LastDay.DayNumber).Select(point =>
                new SeriesReport(feed.Series[0].Name, point.Start - origin, point.End - origin, point.Value)),
        ];
    }
}
