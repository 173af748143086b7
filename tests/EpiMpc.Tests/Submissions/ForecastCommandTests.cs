using System.Text.Json;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Submissions;

public sealed class ForecastCommandTests : IDisposable
{
    private const string TwoRounds = "--until 2024-02-28 --until 2024-03-13";
    private readonly Season _season = new();

    public void Dispose() => _season.Dispose();

    [Fact]
    public async Task Without_a_hub_horizon_0_ends_on_the_reference_date()
    {
        ToolResult result = await _season.EachAsync("--until 2024-02-28 --target admitted --model-id My_team-m1");

        Assert.True(result.ExitCode == 0, result.Error);
        Assert.Equal(["2024-03-02-My_team-m1.csv"], _season.Files());
        Assert.Equal(["2024-03-02 admitted quantile"], _season.Distinct("reference_date", "target", "output_type"));
        Assert.Equal(
            ["0 2024-03-02", "1 2024-03-09", "2 2024-03-16", "3 2024-03-23"], _season.Distinct("horizon", "target_end_date"));
        Assert.Equal(3 * 4 * 23, _season.Distinct("location", "horizon", "output_type_id").Length);
        Assert.Contains("3 of 3 locations", result.Error, StringComparison.Ordinal);
    }

    [Fact]
    public async Task One_series_is_named_by_the_filter_that_chose_it()
    {
        await _season.ForecastAsync("--where location=02");
        Assert.Equal(["02 cases"], _season.Distinct("location", "target"));
    }

    [Fact]
    public async Task The_scores_are_those_of_the_files()
    {
        ToolResult result = await _season.EachAsync($"{TwoRounds} --score");
        Dictionary<string, string>[] scores = _season.Rows("scores.csv");

        // The second round's last two weeks are still to come.
        Assert.Equal(3 * (4 + 2), scores.Length);
        Assert.All(scores, score =>
        {
            double[] q =
            [
                .. _season.Rows($"{score["reference_date"]}-EpiMpc-blend.csv")
                    .Where(row => row["location"] == score["location"] && row["horizon"] == score["horizon"])
                    .Select(row => Season.Number(row["value"])),
            ];
            double y = Season.Reported(score["location"], DateOnly.ParseExact(score["target_end_date"], "O"));
            Assert.Equal(y, Season.Number(score["observed"]));
            Assert.Equal(ByIntervals(q, y), Season.Number(score["wis"]), 1e-9);
            Assert.Equal((y >= q[6] && y <= q[16], y >= q[1] && y <= q[21]), (score["in_50"] == "1", score["in_95"] == "1"));
        });
        double ratio = scores.Sum(row => Season.Number(row["wis"])) / scores.Sum(row => Season.Number(row["baseline_wis"]));
        Assert.Contains($"or {ratio:0.00} times a flat baseline's", result.Output, StringComparison.Ordinal);
        Assert.Matches("(?s)Scores by horizon.*Scores by location", _season.Tool.Read("o/report.html"));
    }

    [SkippableFact]
    public async Task Other_outcomes_change_neither_the_forecast_nor_the_baseline()
    {
        Trials.SkipUnlessThorough();
        _season.Tool.Write("truth.csv", "date,location,value\n2024-02-24,2,5000\n2024-03-02,2,5000\n2024-03-09,2,5000\n");
        await _season.EachAsync("--until 2024-02-28");
        string forecast = _season.Tool.Read("o/2024-03-02-EpiMpc-blend.csv");

        await _season.EachAsync("--until 2024-02-28 --score --truth truth.csv");

        Assert.Equal(forecast, _season.Tool.Read("o/2024-03-02-EpiMpc-blend.csv"));
        Dictionary<string, string>[] scores = _season.Rows("scores.csv");
        Assert.Equal(["02 5000", "02 5000"], scores.Select(row => $"{row["location"]} {row["observed"]}"));

        // So far from every quantile, the score is nearly the distance from the last figure that was known.
        double distance = 5000 - Season.Reported("02", new DateOnly(2024, 2, 24));
        Assert.InRange(Season.Number(scores[0]["baseline_wis"]), 0.98 * distance, distance);
    }

    [Theory]
    [InlineData("--score", "Nothing is scored")]
    [InlineData("--until 2024-02-28 --until 2024-02-29", "2 values of --until give the round of 2024-03-02")]
    public async Task What_comes_to_less_than_was_asked_for_is_said(string options, string warning) =>
        Assert.Contains($"warning: {warning}", (await _season.EachAsync(options)).Error, StringComparison.Ordinal);

    [SkippableFact]
    public async Task Shards_give_the_files_of_one_machine_and_no_other_forecast_takes_them()
    {
        Trials.SkipUnlessThorough();
        ToolResult alone = await _season.EachAsync($"{TwoRounds} --score");
        string[] files = Contents();
        Directory.Delete(_season.Tool.PathOf("o"), recursive: true);
        await _season.EachAsync($"{TwoRounds} --shard 2/2");
        await _season.EachAsync($"{TwoRounds} --shard 1/2");

        Assert.Equal(alone.Output, (await _season.EachAsync($"{TwoRounds} --score --merge")).Output);
        Assert.Equal(files, Contents());
        Assert.Contains("differs in --until (", (await _season.EachAsync("--merge")).Error, StringComparison.Ordinal);
        _season.Edit("sizes.csv", "2000", "2001");
        _season.Edit("cases.csv", "2024-01-06,US,", "2024-01-06,US,1");
        (await _season.EachAsync($"{TwoRounds} --merge")).AssertOneLineError(2, "the data and the locations' parameters");

        string[] Contents() => [.. _season.Files().Select(file => _season.Tool.Read($"o/{file}"))];
    }

    [SkippableFact]
    public async Task The_report_says_where_the_blend_leaves_the_model()
    {
        Trials.SkipUnlessThorough();
        await _season.EachAsync("");
        Assert.DoesNotContain("disagree", _season.Tool.Read("o/report.html"), StringComparison.Ordinal);

        // The model is sure that the growth turns into a steep fall just after the last report.
        _season.Edit("growth.yaml", "(r - u)*x", "(r - u - 0.2*step(t - 84))*x");
        ToolResult result = await _season.EachAsync("");

        Assert.Contains("the blend and the model disagree for 'US', '02', '01'", result.Output, StringComparison.Ordinal);
        Assert.Contains("US, cases: for 2024-04-20 the blend", _season.Tool.Read("o/report.html"), StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_label_stays_text()
    {
        _season.Edit("cases.csv", ",US,", ",=<b>US,");
        await _season.ForecastAsync("--each location");

        Assert.Contains("'=<b>US", string.Concat(_season.Distinct("location")), StringComparison.Ordinal);
        Assert.DoesNotContain("<b>US", _season.Tool.Read("o/report.html"), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("02,2000\n", "", "sizes.csv: no row has '02'")]
    [InlineData("US,3000", "02,3000", "sizes.csv:4: a second row has '02'")]
    [InlineData("2000", "many", "sizes.csv:3: 'many' is not a number")]
    [InlineData("population", "people", "sizes.csv:1: there is no column 'population'")]
    public async Task A_bad_table_is_explained(string text, string replacement, string cause)
    {
        _season.Edit("sizes.csv", text, replacement);
        (await _season.EachAsync("")).AssertOneLineError(2, cause);
    }

    [Theory]
    [InlineData("--each place", "'place'")]
    [InlineData("--table sizes.csv", "--table needs --each")]
    [InlineData("--each location --table sizes.csv", "--table needs --set")]
    [InlineData("--each location --table sizes.csv --set M=population", "'M'")]
    [InlineData("--each location --until soon", "--until must be a date")]
    [InlineData("--each location --until 2023-01-01", "nothing had been published by --until")]
    [InlineData("--model-id ../a-b", "--model-id must be")]
    [InlineData("--each location --target a --target b", "repeats an observation")]
    [InlineData("--truth cases.csv", "--truth needs --score")]
    [InlineData("--horizon-offset -3", "--horizon-offset needs --hub")]
    [InlineData("--slurm 2 --header Key:secret", "--slurm would show a secret")]
    public async Task Bad_options_are_explained(string options, string cause) =>
        (await _season.ForecastAsync(options)).AssertOneLineError(2, cause);

    [SkippableFact]
    public async Task The_JSON_has_the_files_and_the_means_of_the_scores()
    {
        Trials.SkipUnlessThorough();
        string command = $"forecast growth.yaml cases.csv --each location {TwoRounds} --score --json --out o";
        JsonElement json = (await _season.Tool.RunAsync(command)).Json();

        Assert.Equal(2, json.At("files").GetArrayLength());
        Assert.Equal(Mean("wis"), json.Number("wis"), 1e-9);
        Assert.Equal(Mean("wis") / Mean("baseline_wis"), json.Number("relative_wis"), 1e-9);
        Assert.Equal((Mean("in_50"), Mean("in_95")), (json.Number("coverage_50"), json.Number("coverage_95")));
        Assert.Equal((3, 3), (json.Number("by_horizon.3.horizon"), json.Number("by_horizon.3.scored")));
        Assert.Equal("US", json.At("by_location.2.location").GetString());

        double Mean(string column) => _season.Rows("scores.csv").Average(row => Season.Number(row[column]));
    }

    // The definition by eleven central intervals and the median, which shares no step with the pinball loss.
    private static double ByIntervals(double[] q, double y)
    {
        double[] alphas = [0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9];
        IEnumerable<double> intervals = alphas.Select((alpha, k) =>
            (alpha / 2 * (q[22 - k] - q[k])) + Math.Max(0, q[k] - y) + Math.Max(0, y - q[22 - k]));
        return ((Math.Abs(y - q[11]) / 2) + intervals.Sum()) / (alphas.Length + 0.5);
    }
}
