using System.Text.Json;
using EpiMpc.Benchmarks.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Forecasts;
using EpiMpc.Tests.Cli;
using EpiMpc.Tests.Service;

namespace EpiMpc.Tests.Blending;

public sealed class SeasonTests : IDisposable
{
    private readonly ScratchDirectory _folder = new();
    private readonly HubSeason _season;

    public SeasonTests()
    {
        SimulatedHub.Write(_folder.Path, locations: 2, rounds: 6);
        _season = new HubSeason(_folder.Path, Scenario.Load("covid-us"));
    }

    private string Vintages => Path.Combine(_folder.Path, "vintages.csv");

    [Fact]
    public void A_round_is_the_same_alone_and_without_the_later_rows()
    {
        DateOnly[] days = _season.Rounds;
        ForecastRound[] season = Forecast(days);

        // A file cut back to its first publication has one date, which the reader takes for that of a download.
        foreach (int round in (int[])[4, 0])
        {
            Assert.Equal(Quantiles(season[round]), Quantiles(Forecast(days[round])[0]));
            string[] rows = File.ReadAllLines(Vintages);
            File.WriteAllLines(Vintages, rows.Where((row, i) => i == 0 || DateOnly.ParseExact(row[..10], "O") <= days[round]));
            Assert.Equal(Quantiles(season[round]), Quantiles(Forecast(days[round])[0]));
        }

        Assert.Equal(2 * 4 * 23, Quantiles(season[4]).Length);
        Assert.NotEqual(season[4].Series[0].Model.Periods[3].Quantiles, season[4].Series[0].Periods[3].Quantiles.AsEnumerable());
    }

    [Fact]
    public void A_late_location_forecasts_the_same_periods_as_the_others()
    {
        DateOnly last = _season.Rounds[^1];
        File.WriteAllLines(Vintages, File.ReadAllLines(Vintages).Where(row => !row.Contains($"{last.AddDays(-4):O},02,")));

        ForecastRound round = Forecast(last)[0];

        double[] ends = [.. Enumerable.Range(0, 4).Select(week => last.DayNumber + 3.0 + (7 * week))];
        Assert.Equal([.. ends, .. ends], round.Series.SelectMany(series => series.Periods.Select(period => period.End)));
    }

    [SkippableFact]
    public async Task A_feed_gives_the_forecast_of_its_one_location()
    {
        Trials.SkipUnlessThorough();
        SimulatedHub.Write(_folder.Path, locations: 1, rounds: 6);
        using var tool = new Tool();
        tool.Write("a.csv", File.ReadAllText(Vintages));

        JsonElement feed = (await tool.RunAsync("feed covid-us a.csv --where location=01 --set N=3e6 --json")).Json();

        Assert.Equal(
            Quantiles(Forecast(_season.Rounds[^1])[0]),
            feed.At("forecasts").EnumerateArray()
                .SelectMany(each => each.At("quantiles").EnumerateArray().Select(q => q.GetDouble())));
    }

    [SkippableTheory]
    [InlineData("flu-2023-24", "flu-us", 0.732)]
    [InlineData("flu-2024-25", "flu-us", 0.62)]
    [InlineData("covid-2024-25", "covid-us", 0.85)]
    public void Hub_seasons_meet_their_targets(string name, string builtIn, double most)
    {
        Trials.SkipUnlessExhaustive();
        HubSeason? season = HubSeason.Find(name, builtIn);
        Skip.If(season is null, $"../shared/hub/{name} is not there");

        (double score, double coverage) = season.Score(season.Forecast(season.Rounds, Environment.ProcessorCount, default));

        Assert.InRange(score, 0, most);
        Assert.InRange(coverage, 0.88, 0.97);
    }

    public void Dispose() => _folder.Dispose();

    private static double[] Quantiles(ForecastRound round) =>
        [.. round.Series.SelectMany(series => series.Periods).SelectMany(period => period.Quantiles)];

    private ForecastRound[] Forecast(params DateOnly[] days) => _season.Forecast(days, threads: 1, default);
}
