using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation;

/// <summary>How the forecasts for one period ahead fared against the reports that followed.</summary>
/// <param name="RelativeError">
/// The median's mean absolute error in log(1 + x), over that of "same as last period". Null if that rule made no error.
/// </param>
/// <param name="Coverage90">The share of outcomes between the 5% and 95% quantiles.</param>
/// <param name="Count">How many forecasts were scored: those for which both periods are reported in full and final.</param>
internal sealed record ForecastSkill(double? RelativeError, double Coverage90, int Count)
{
    /// <summary>An outcome counts once it is expected to change by less than this, which is small beside any error.</summary>
    private const double Settled = 0.03;
    private const double MedianLevel = 0.5;

    /// <param name="scenario">Says which observations are counts.</param>
    /// <param name="steps">In order, the reports that each step brought and the forecasts that it then issued.</param>
    /// <returns>Null if no forecast can be scored yet.</returns>
    public static ForecastSkill? Of(
        Scenario scenario, IReadOnlyList<(IReadOnlyList<SeriesReport> Reports, IReadOnlyList<ReportForecast> Forecasts)> steps)
    {
        (ReportForecast Forecast, double Naive, double Outcome)[] scored =
            [.. (scenario.Inference?.Observations ?? []).SelectMany(seen => Scored(seen, steps))];
        double error = scored.Sum(each => Math.Abs(Log(each.Forecast.QuantileAt(MedianLevel)) - Log(each.Outcome)));
        double naiveError = scored.Sum(each => Math.Abs(Log(each.Naive) - Log(each.Outcome)));
        double? relativeError = naiveError > 0 ? error / naiveError : null;
        double covered = scored.Count(each => each.Outcome >= each.Forecast.QuantileAt(IntervalLevels.Low)
            && each.Outcome <= each.Forecast.QuantileAt(IntervalLevels.High));
        return scored.Length == 0 ? null : new ForecastSkill(relativeError, covered / scored.Length, scored.Length);
    }

    // The naive rule gets the last period as the estimator had it: without later revisions, but corrected for those to come.
    // Nobody would carry forward a typing error or a holiday's zero, so there it gets the final value.
    private static IEnumerable<(ReportForecast, double, double)> Scored(
        Observation seen, IEnumerable<(IReadOnlyList<SeriesReport> Reports, IReadOnlyList<ReportForecast> Forecasts)> steps)
    {
        ReportingTriangle known = ReportingTriangle.Empty;
        Dictionary<double, (ReportForecast Forecast, double Naive)> issued = [];
        foreach ((IReadOnlyList<SeriesReport> reports, IReadOnlyList<ReportForecast> forecasts) in steps)
        {
            known = known.After(reports.Where(report => report.Name == seen.Name)
                .Select(report => seen.IsCount ? report : report with { Start = report.End }));

            if (forecasts.Where(forecast => forecast.Name == seen.Name).MinBy(forecast => forecast.End) is { } next
                && new PeriodTotals(known.Nowcasts, seen.IsCount).Over(next.Start, next.End - next.Start) is { } last)
            {
                issued.TryAdd(next.End, (next, last));
            }
        }

        var outcomes =
            new PeriodTotals(known.Reports.Where(report => Math.Abs(known.Of(report).Share - 1) < Settled), seen.IsCount);
        return
            from each in issued.Values
            let length = each.Forecast.End - each.Forecast.Start
            let outcome = outcomes.Over(each.Forecast.End, length)
            let final = outcomes.Over(each.Forecast.Start, length) ?? each.Naive
            let isMistake = Math.Abs(Log(final) - Log(each.Naive)) > Math.Log(ReportingTriangle.MistakeFactor)
            where outcome is not null
            select (each.Forecast, isMistake ? final : each.Naive, outcome.Value);
    }

    /// <summary>The function log(1 + x), continued to negative values as an odd one.</summary>
    private static double Log(double value) => Math.CopySign(Math.Log(1 + Math.Abs(value)), value);
}
