using System.Text.Json;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Feeding;

public sealed class FeedCommandTests : IDisposable
{
    private const string Control = """
        objective: {running: I/N + u^2}
        constraints: {path: [u*S <= doses, I <= cap]}
        horizon: 28
        mpc: {period: 7, horizon: receding}
        """;

    private readonly Tool _tool = new();

    public FeedCommandTests()
    {
        _tool.Write("town.yaml", Town.Model + Control);
        _tool.Write("a.csv", Town.Daily("cases", Town.Cases(15)));
    }

    [Fact]
    public async Task The_advice_is_in_dates_and_doses_and_says_what_cannot_be_met()
    {
        ToolResult result = await _tool.RunAsync("feed town.yaml a.csv --set cap=100 --out out --location 06");

        string[] lines = result.Output.Split('\n');
        Assert.True(result.ExitCode == 0, result.Error);
        Assert.StartsWith("Advice for 2021-03-16 to 2021-03-22: u ", lines[0], StringComparison.Ordinal);

        // The held rate uses every dose on the first day, and a few percent fewer as S falls.
        Assert.Matches(@"^On average that gives u\*S = 3[89]\d a day \(doses: at most 400\)\.$", lines[1]);
        Assert.StartsWith("I <= cap cannot be met", lines[2], StringComparison.Ordinal);
        Assert.Single(lines, line => line.Contains("model's advice", StringComparison.Ordinal));
        string[] forecast = _tool.Read("out/forecast.csv").Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries);
        Assert.Equal("reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value", forecast[0]);
        Assert.Single(
            forecast, row => row.StartsWith("2021-03-15,cases,2,2021-03-29,06,quantile,0.5,", StringComparison.Ordinal));
        Assert.Contains("<title>Rt</title>", _tool.Read("out/report.html"), StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task A_second_command_goes_on_with_the_stored_run()
    {
        Trials.SkipUnlessThorough();
        const string Command = "feed town.yaml a.csv --data store --run-id town --json";
        JsonElement first = (await _tool.RunAsync($"{Command} --until 2021-03-07")).Json();
        JsonElement second = (await _tool.RunAsync(Command)).Json();

        Assert.Equal((7, 8), (first.Number("reports_sent"), second.Number("reports_sent")));
        Assert.Equal(first.At("advice.0").GetRawText(), second.At("advice.0").GetRawText());
        Assert.Equal("2021-03-15", second.At("estimates.14.date").GetString());
        Assert.Equal(1, second.Number("forecast_skill.count"));

        // Cases grow by 0.09 a day, and in this model Rt is 1 + growth/gamma.
        Assert.Equal(1.45, second.Number("estimates.14.values.Rt.mean"), 0.1);
        Assert.Equal(1.45, second.Number("estimates.14.values.Rt.median"), 0.1);
    }

    [SkippableFact]
    public async Task Another_publishers_wide_file_feeds_a_built_in_scenario()
    {
        Trials.SkipUnlessThorough();
        _tool.Write("wide.csv", "place,1/20/25,1/21/25,1/22/25\nnorth,100,125,155\nsouth,5,6,7\n");

        ToolResult result = await _tool.RunAsync(
            "feed outbreak wide.csv --detect --where place=north --kind cumulative --start 2025-01-20 --out out");

        Assert.True(result.ExitCode == 0, result.Error);
        Assert.Contains("cases,1,2,2025-01-22,30,", _tool.Read("out/reports.csv"), StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task The_boarding_school_gives_the_reference_rates()
    {
        string file = Path.Combine(AppContext.BaseDirectory, "../../../../../../shared/feeds/boarding_school_flu_1978.csv");
        Skip.IfNot(File.Exists(file), "the publishers' files are not in ../shared/feeds");
        File.Copy(file, _tool.PathOf("school.csv"));

        JsonElement json = (await _tool.RunAsync("feed boarding-school school.csv --json")).Json();

        Assert.InRange(json.Number("estimates.13.values.beta.mean") / 1.687, 0.95, 1.05);
        Assert.InRange(json.Number("estimates.13.values.gamma.mean") / 0.4769, 0.95, 1.05);
        Assert.Equal((JsonValueKind.Null, 0), (json.At("estimates.13.date").ValueKind, json.At("advice").GetArrayLength()));
    }

    [Theory]
    [InlineData("simr a.csv", "no 'observations'")]
    [InlineData("a.csv", "FILE_OR_URL is missing: write 'feed SCENARIO FILE_OR_URL'")]
    [InlineData("town.yaml none.csv", "none.csv: no such file")]
    [InlineData("town.yaml a.csv --until 2020-01-01", "nothing had been published")]
    [InlineData("town.yaml a.csv --start 2022-01-01", "no report after the model's start, 2022-01-01")]
    [InlineData("town.yaml a.csv --run-id a", "--data DIR or --controller URL")]
    public async Task Bad_input_gets_one_line(string arguments, string cause) =>
        (await _tool.RunAsync($"feed {arguments}")).AssertOneLineError(2, cause);

    public void Dispose() => _tool.Dispose();
}
