using EpiMpc.Scenarios;

namespace EpiMpc.Estimation;

/// <summary>How the forecasts for one period ahead fared against the reports that followed.</summary>
/// <param name="RelativeError">
/// The median's mean absolute error in log(1 + x), over that of "same as last period". Null if that rule made no error.
/// </param>
/// <param name="Coverage90">The share of outcomes between the 5% and 95% quantiles.</param>
/// <param name="Count">How many forecasts were scored: those for which both periods are reported in full.</param>
internal sealed record ForecastSkill(double? RelativeError, double Coverage90, int Count)
{
    /// <param name="scenario">Says which observations are counts.</param>
    /// <param name="issued">The forecasts of each step, in the order in which they were issued.</param>
    /// <param name="reports">All reports, with revisions after what they revise.</param>
    /// <returns>Null if no forecast can be scored yet.</returns>
    public static ForecastSkill? Of(
        Scenario scenario, IEnumerable<IReadOnlyList<ReportForecast>> issued, IEnumerable<SeriesReport> reports)
    {
        ILookup<string, SeriesReport> byName = reports.ToLookup(report => report.Name);
        Dictionary<string, Outcomes> outcomes = (scenario.Inference?.Observations ?? [])
            .ToDictionary(seen => seen.Name, seen => new Outcomes(byName[seen.Name], seen.IsCount));
        IEnumerable<ReportForecast> nearest = issued
            .SelectMany(step => step.GroupBy(forecast => forecast.Name, (_, periods) => periods.MinBy(period => period.End)!))
            .DistinctBy(forecast => (forecast.Name, forecast.End));
        (double error, double naiveError, int covered, int count) = (0, 0, 0, 0);
        foreach (ReportForecast forecast in nearest)
        {
            double length = forecast.End - forecast.Start;
            if (outcomes[forecast.Name].Over(forecast.End, length) is { } outcome
                && outcomes[forecast.Name].Over(forecast.Start, length) is { } last)
            {
                error += Math.Abs(Log(Quantile(forecast, 0.5)) - Log(outcome));
                naiveError += Math.Abs(Log(last) - Log(outcome));
                covered += outcome >= Quantile(forecast, 0.05) && outcome <= Quantile(forecast, 0.95) ? 1 : 0;
                count++;
            }
        }

        return count == 0 ? null : new ForecastSkill(naiveError > 0 ? error / naiveError : null, (double)covered / count, count);
    }

    private static double Log(double value) => Math.CopySign(Math.Log(1 + Math.Abs(value)), value);

    private static double Quantile(ReportForecast forecast, double level) => forecast.Quantiles[forecast.Levels.IndexOf(level)];

    private sealed class Outcomes
    {
        // Decimal years are published to a few digits, so their weeks are not all of one length.
        private const double Slack = 0.03;
        private readonly SeriesReport[] _reports;
        private readonly double[] _ends;
        private readonly bool _isCount;

        public Outcomes(IEnumerable<SeriesReport> reports, bool isCount)
        {
            _reports =
            [
                .. reports.GroupBy(report => (isCount ? report.Start : 0, report.End), (_, versions) => versions.Last())
                    .Where(report => report.Value is not null).OrderBy(report => report.End),
            ];
            (_ends, _isCount) = (Array.ConvertAll(_reports, report => report.End), isCount);
        }

        /// <summary>The level at the end, or the total of reports that tile the period; null where there are none.</summary>
        public double? Over(double end, double length)
        {
            (double total, double reached, double slack) = (0, end, Slack * length);
            int found = Array.BinarySearch(_ends, end + slack);
            for (int i = found >= 0 ? found : ~found - 1; i >= 0 && Math.Abs(_ends[i] - reached) <= slack; i--)
            {
                (total, reached) = (total + _reports[i].Value!.Value, _reports[i].Start);
                if (!_isCount || Math.Abs(reached - (end - length)) <= slack)
                {
                    return total;
                }
            }

            return null;
        }
    }
}
