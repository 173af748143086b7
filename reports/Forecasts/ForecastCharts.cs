using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Feeds;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Forecasts;
using EpiMpc.Studies.Scoring;
using EpiMpc.Studies.Submissions;

namespace EpiMpc.Reports.Forecasts;

/// <summary>The charts of the latest round, and of the scores of all.</summary>
internal sealed class ForecastCharts(ForecastResults results)
{
    // Two months show the wave that the forecast continues, and leave room to see the forecast.
    private const int PastPeriods = 8;

    private const int Blue = 0;
    private const int Orange = 1;
    private const int Green = 2;

    public string Title(SeriesForecast series) => $"{series.Location}: {results.Scenario.Label(series.Model.Name)}";

    /// <summary>A count is a total over its period, which may be longer than the time between the file's rows.</summary>
    public string Unit(SeriesForecast series)
    {
        string name = series.Model.Name;
        bool isCount = results.Scenario.Inference!.Observations.Any(seen => seen.Name == name && seen.IsCount);
        string period = isCount && results.IsDated ? $"in {Wording.Count((int)Math.Round(series.Model.Length), "day")}" : "";
        return $"{results.Scenario.Unit(name)} {period}".Trim();
    }

    public Chart Fan(SeriesForecast series)
    {
        double origin = series.Model.Origin;
        double length = series.Model.Length;
        string name = series.Model.Name;
        ImmutableArray<double> past = [.. Enumerable.Range(1 - PastPeriods, PastPeriods).Select(k => origin + (k * length))];
        ImmutableArray<double> ahead = [.. series.Periods.Select(period => period.End)];
        ChartLine[] lines =
        [
            Points("reported", past, results.Known(series.Location, name)) with { Style = ClockCharts.Black },
            new("forecast", LineRole.Series, ahead, At(series.Periods, 0.5)) { Style = Blue },
            new("model alone", LineRole.Series, ahead, At(series.Model.Periods, 0.5)) { Style = Orange },
            Points("outcome", ahead, results.Final(series.Location, name)) with { Style = Green },
        ];
        return Placed(new Chart(
            Title(series), "", Unit(series), [.. lines.Where(line => !line.Values.IsEmpty)])
        {
            Bands =
            [
                new ChartBand("95%", ahead, At(series.Periods, 0.025), At(series.Periods, 0.975)),
                new ChartBand("50%", ahead, At(series.Periods, 0.25), At(series.Periods, 0.75)),
            ],
        });

        ChartLine Points(string label, ImmutableArray<double> ends, ReportedSeries figures)
        {
            ImmutableArray<double> reported = ends.RemoveAll(end => double.IsNaN(figures.Over(end, length)));
            return new ChartLine(label, LineRole.Points, reported, [.. reported.Select(end => figures.Over(end, length))]);
        }
    }

    /// <summary>Charts the scores of each round, if several are scored.</summary>
    public IEnumerable<Chart> ByRound()
    {
        (double Key, MeanScore Score)[] rounds = [.. results.By(each => each.Round.Reference)];
        if (rounds.Length < 2)
        {
            yield break;
        }

        ImmutableArray<double> times = [.. rounds.Select(round => round.Key)];
        yield return Placed(new Chart(
            "Weighted interval score", "", "lower is better",
            [Line("forecast", score => score.Wis), Line("flat baseline", score => score.BaselineWis)]));
        yield return Placed(new Chart(
            "Outcomes within the intervals", "", "%",
            [
                Line("95% interval", score => 100 * score.Coverage95), Line("50% interval", score => 100 * score.Coverage50),
                ChartLine.Level("as stated", LineRole.Bound, times, 95), ChartLine.Level("", LineRole.Bound, times, 50),
            ]));

        ChartLine Line(string name, Func<MeanScore, double> value) =>
            new(name, LineRole.Series, times, [.. rounds.Select(round => value(round.Score))]);
    }

    private static ImmutableArray<double> At(IEnumerable<ReportForecast> periods, double level) =>
        [.. periods.Select(period => ForecastQuantiles.At(period, level))];

    private Chart Placed(Chart chart) => chart with
    {
        XScale = results.IsDated ? Scale.Dates : Scale.Linear,
        XAxis = results.IsDated ? "" : results.Scenario.TimeAxis(),
        ShowsZero = true,
    };
}
