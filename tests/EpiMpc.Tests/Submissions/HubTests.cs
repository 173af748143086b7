using CsCheck;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Submissions;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Submissions;

/// <summary>The reports that were known on Wednesday 2024-02-28 end on Saturday 2024-02-24.</summary>
public sealed class HubTests : IDisposable
{
    private const string Tasks = """
        {"rounds": [{
          "round_id_from_variable": true, "round_id": "origin_date",
          "model_tasks": [{
            "task_ids": {
              "origin_date": {"required": null, "optional": ["2024-02-24", "2024-03-02", "2024-03-09", "2024-06-01"]},
              "target": {"required": null, "optional": ["inc hosp"]},
              "location": {"required": ["01"], "optional": ["02", "03"]},
              "horizon": {"required": [0], "optional": [-1, 1, 2]}},
            "output_type": {"quantile": {
              "output_type_id": {"required": [0.1, 0.33, 0.5]}, "is_required": true,
              "value": {"type": "integer", "minimum": 0}}},
            "target_metadata": [{"target_id": "inc hosp", "target_keys": {"target": "inc hosp"}, "time_unit": "week"}]
          }, {
            "task_ids": {
              "origin_date": {"optional": ["2024-03-02"]}, "target": {"optional": ["share"]}, "horizon": {"optional": [0]},
              "location": {"optional": ["01"]}, "strain": {"optional": ["A"]}},
            "output_type": {"quantile": {"output_type_id": {"optional": [0.5]}, "value": {"maximum": 1}}}
          }],
          "submissions_due": {"relative_to": "origin_date", "start": -6, "end": -3}
        }]}
        """;

    private const string Horizons = "\"required\": [0], \"optional\": [-1, 1, 2]";
    private const string Locations = "[\"01\"], \"optional\": [\"02\", \"03\"]";
    private const string Saturdays = "2024-03-02\", \"2024-03-09";
    private const string Mondays = "2024-03-04\", \"2024-03-11";
    private const string RoundId = "true, \"round_id\": \"origin_date\"";
    private const string Wednesday = "--until 2024-02-28";
    private static readonly string[] Scraps = ["", "null", "7", "[]", "{}", "\"x\""];
    private readonly Season _season = new();

    public HubTests() => _season.Tool.Write("tasks.json", Tasks);

    public void Dispose() => _season.Dispose();

    [Fact]
    public async Task The_file_has_what_the_hub_lists_and_nothing_else()
    {
        await _season.EachAsync(Wednesday);
        double[] own = Values(row => row["location"] == "01" && row["horizon"] == "0");

        ToolResult result = await SubmitAsync(Wednesday);

        Assert.Contains("Left out, since the hub does not list them: 'US'", result.Error, StringComparison.Ordinal);
        Assert.Equal(
            "origin_date,target,location,horizon,strain,output_type,output_type_id,value",
            File.ReadLines(_season.Tool.PathOf("o/2024-03-02-EpiMpc-blend.csv")).First());
        Assert.Equal(["2024-03-02 inc hosp NA"], _season.Distinct("origin_date", "target", "strain"));
        Assert.Equal(["01 0", "01 1", "01 2", "02 0", "02 1", "02 2"], _season.Distinct("location", "horizon"));
        Assert.Equal(["0.1", "0.33", "0.5"], _season.Distinct("output_type_id"));
        Assert.All(Values(_ => true), value => Assert.Equal(Math.Round(value), value));
        double[] submitted = Values(row => row["location"] == "01" && row["horizon"] == "0");
        Assert.Equal((Math.Round(own[3]), Math.Round(own[11])), (submitted[0], submitted[2]));
        Assert.InRange(submitted[1], Math.Round(own[7]), Math.Round(own[8]));
    }

    [SkippableTheory]
    [InlineData("--until 2024-03-02", "", "", "2024-03-02: 0 1 2")]
    [InlineData("--until 2024-03-04", "", "", "2024-03-09: -1 0 1 2")]
    [InlineData(Wednesday, "\"end\": -3", "\"end\": 4", "2024-02-24: 1 2")]
    [InlineData($"{Wednesday} --horizon-offset -2", Saturdays, Mondays, "2024-03-04: 0 1 2")]
    public async Task The_round_is_the_first_that_is_still_open(string options, string text, string replacement, string expected)
    {
        Trials.SkipUnlessThorough();
        _season.Edit("tasks.json", Horizons, "\"optional\": [-1, 0, 1, 2]");
        if (text.Length > 0)
        {
            _season.Edit("tasks.json", text, replacement);
        }

        await SubmitAsync(options);

        Assert.Equal(expected, $"{_season.Distinct("origin_date").Single()}: {string.Join(' ', _season.Distinct("horizon"))}");
    }

    [SkippableFact]
    public async Task Horizons_from_1_with_no_deadline_count_from_the_last_report()
    {
        Trials.SkipUnlessThorough();
        _season.Edit("tasks.json", Horizons, "\"required\": [1, 2.0, 3, 4]");
        _season.Edit("tasks.json", "submissions_due", "notes");
        await SubmitAsync(Wednesday);
        Assert.Equal(
            ["2024-02-24 1", "2024-02-24 2", "2024-02-24 3", "2024-02-24 4"], _season.Distinct("origin_date", "horizon"));
    }

    [SkippableFact]
    public async Task A_required_median_and_a_named_round_are_given()
    {
        Trials.SkipUnlessThorough();
        _season.Edit("tasks.json", RoundId, "false, \"round_id\": \"round-7\"");
        _season.Edit("tasks.json", "{\"quantile\": {\n", "{\"median\": {\"is_required\": true}, \"quantile\": {\n");
        await SubmitAsync(Wednesday);

        Assert.Equal(["round-7-EpiMpc-blend.csv"], _season.Files());
        Assert.Equal(
            Values(row => row["output_type_id"] == "0.5"),
            Values(row => row["output_type"] == "median").Select(x => Math.Round(x)));
    }

    [SkippableTheory]
    [InlineData("--until 2024-03-20", "", "", "no round in the week from 2024-03-20; its next is 2024-06-01")]
    [InlineData("--target deaths", "", "", "no quantiles by period of 'deaths'; it takes 'inc hosp' and 'share'")]
    [InlineData("--target share", "", "", "tasks.json:13: the median for '01' on 2024-03-02")]
    [InlineData("", Locations, "[\"01\", \"03\"]", "tasks.json:3: the hub requires the location '03'")]
    [InlineData("", Locations, "[\"DE\", \"FR\"]", "the hub takes no location of the file")]
    [InlineData("", Horizons, "\"required\": [0, 4]", "the hub requires horizon 4")]
    [InlineData("", Horizons, "\"optional\": [0, 1]}, \"age\": {\"optional\": [\"young\", \"old\"]", "--where age=VALUE")]
    [InlineData("", "[0.1, 0.33", "[0.001, 0.33", "the quantile 0.001")]
    [InlineData("", "[0.1, 0.33", "[10, 0.33", "tasks.json:10: a quantile's level must be from 0 to 1")]
    [InlineData("", "\"week\"", "\"day\"", "by the day, and the forecasts are for periods of 7 days")]
    [InlineData("", "{\"quantile\": {\n", "{\"mean\": {\"is_required\": true}, \"quantile\": {\n", "of the type 'mean'")]
    [InlineData("", Saturdays, Mondays, "give --horizon-offset")]
    [InlineData("", "integer", "Integer", "tasks.json:11: ")]
    [InlineData("", "2024-06-01", "1 June", "tasks.json:5: a round's date must be")]
    [InlineData("", RoundId, "false, \"round_id\": \"../up\"", "tasks.json:2: a round's id must be")]
    [InlineData("", "\"rounds\"", "\"sounds\"", "this has no 'rounds'")]
    [InlineData("", "-3}", "-3", "this is not valid JSON")]
    public async Task What_the_hub_would_reject_is_not_written(string options, string text, string replacement, string cause)
    {
        Trials.SkipUnlessThorough();
        if (text.Length > 0)
        {
            _season.Edit("tasks.json", text, replacement);
        }

        ToolResult result = await SubmitAsync($"{Wednesday} {options}");

        Assert.Equal((2, ""), (result.ExitCode, result.Output));
        Assert.Contains(cause, result.Error.TrimEnd().Split('\n')[^1], StringComparison.Ordinal);
        Assert.Empty(_season.Files());
    }

    [Fact]
    public void No_damage_to_the_tasks_gives_another_kind_of_error() =>
        Gen.Select(Gen.Int[0, Tasks.Length - 1], Gen.Int[0, 40], Gen.Int[0, Scraps.Length - 1]).Seeded().Sample(
            (start, length, scrap) =>
            {
                string text = Tasks[..start] + Scraps[scrap] + Tasks[Math.Min(Tasks.Length, start + length)..];
                Exception? error = Record.Exception(() => HubTasksReader.Parse(text, "tasks.json"));
                Assert.True(error is null or ScenarioException, $"{error}");
            },
            iter: Trials.OutOf(5000), threads: 1);

    [SkippableFact]
    public async Task FluSight_s_own_tasks_choose_its_target()
    {
        Trials.SkipUnlessThorough();
        string path = Checkout.Current.PathOf("../shared/hub/flusight-tasks.json");
        Skip.IfNot(File.Exists(path), "FluSight's tasks are not in ../shared/hub");
        File.Copy(path, _season.Tool.PathOf("tasks.json"), overwrite: true);
        await SubmitAsync(Wednesday);

        Assert.Equal(["2024-03-02 wk inc flu hosp"], _season.Distinct("reference_date", "target"));
        Assert.Equal(3 * 4 * 23, _season.Distinct("location", "horizon", "target_end_date", "output_type_id").Length);
    }

    private Task<ToolResult> SubmitAsync(string options) => _season.EachAsync($"--hub tasks.json {options}");

    private double[] Values(Func<Dictionary<string, string>, bool> wanted) =>
        [.. _season.Rows(Assert.Single(_season.Files())).Where(wanted).Select(row => Season.Number(row["value"]))];
}
