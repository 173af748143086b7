using System.Globalization;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Estimation;
using EpiMpc.Feeds.Forecasting;
using EpiMpc.Feeds.Sending;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Forecasts;

namespace EpiMpc.Benchmarks.Estimation;

/// <summary>A forecast hub's season in a folder: its vintages, rounds, populations and scores. The tests use it too.</summary>
internal sealed class HubSeason(string folder, Scenario scenario)
{
    /// <summary>The national total would dominate a mean of scores, so the hubs leave it out.</summary>
    private const string Nation = "US";

    /// <summary>The days by which each round's data had been published.</summary>
    public DateOnly[] Rounds => [.. Rows("rounds.csv").Select(row => DateOf(row["as_of"]))];

    /// <summary>Null if the season is not in ../shared/hub.</summary>
    public static HubSeason? Find(string name, string builtIn) =>
        Repository.InShared($"hub/{name}") is var path && Directory.Exists(path)
            ? new HubSeason(path, Scenario.Load(builtIn))
            : null;

    /// <summary>Does what the command does, but for writing files.</summary>
    public ForecastRound[] Forecast(IEnumerable<DateOnly> rounds, int threads, CancellationToken cancellation)
    {
        Dictionary<string, double> populations =
            Rows("populations.csv").ToDictionary(row => row["location"], row => NumberOf(row["population"]));
        ForecastInputs inputs = ForecastInputs.ReadAsync(
            scenario,
            new FeedOptions(Path.Combine(folder, "vintages.csv")),
            "location",
            location => scenario.WithParameters(new Dictionary<string, double> { ["N"] = populations[location] }),
            rounds.Select(day => new FeedLimit(day, 0)),
            cancellation).GetAwaiter().GetResult();
        LocationForecasts[] locations =
        [
            .. inputs.Fit(Enumerable.Range(0, inputs.Locations.Length), threads, cancellation)
                .OrderBy(each => each.Index).Select(each => each.Result),
        ];
        return [.. inputs.Rounds.Select((_, round) => ForecastRound.Of(locations, round))];
    }

    /// <summary>The weighted interval score over the hub baseline's, and the coverage of 95% intervals.</summary>
    public (double RelativeWis, double Coverage) Score(ForecastRound[] rounds)
    {
        Dictionary<(int, string), double> truth = Rows("truth.csv")
            .ToDictionary(row => (DateOf(row["date"]).DayNumber, row["location"]), row => NumberOf(row["value"]));
        Dictionary<(int, string, int), ReportForecast> forecasts = new(
            from round in rounds
            from series in round.Series
            from period in series.Periods.Index()
            select KeyValuePair.Create(((int)round.Reference, series.Location, period.Index), period.Item));
        (double Wis, double Baseline, bool IsCovered)[] scores =
        [
            .. from row in Rows("hub_scores.csv")
               where row["location"] != Nation
               let forecast = forecasts[(DateOf(row["reference_date"]).DayNumber, row["location"], (int)NumberOf(row["horizon"]))]
               let outcome = truth[((int)forecast.End, row["location"])]
               let losses = forecast.Levels.Zip(forecast.Quantiles, (p, q) => ((outcome < q ? 1 : 0) - p) * (q - outcome))
               select (2 * losses.Average(), NumberOf(row["baseline_wis"]),
                   forecast.Quantiles[1] <= outcome && outcome <= forecast.Quantiles[^2]),
        ];
        double relative = scores.Sum(each => each.Wis) / scores.Sum(each => each.Baseline);
        return (relative, scores.Average(each => each.IsCovered ? 1.0 : 0));
    }

    private static DateOnly DateOf(string cell) => DateOnly.Parse(cell, CultureInfo.InvariantCulture);

    private static double NumberOf(string cell) => double.Parse(cell, CultureInfo.InvariantCulture);

    // These files have no quoted cells.
    private IEnumerable<Dictionary<string, string>> Rows(string file)
    {
        string[][] rows = [.. File.ReadLines(Path.Combine(folder, file)).Select(line => line.Split(','))];
        return rows.Skip(1).Select(row => rows[0].Zip(row).ToDictionary());
    }
}
