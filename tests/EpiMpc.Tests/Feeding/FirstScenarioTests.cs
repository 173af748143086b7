using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Feeding;

/// <summary>What the tool says of the slips that are common in a first scenario.</summary>
public sealed class FirstScenarioTests : IDisposable
{
    private const string Ward = """
        time_unit: day
        model:
          parameters: {k: 0.1}
          states: {x: 50}
          controls:
            u: {levels: {open: 0, masks: 0.2}}
          dynamics: {x: (k - u)*x}
        objective: {running: u^2}
        constraints: {path: [x <= 120]}
        horizon: 14
        mpc: {period: 7}
        observations:
          beds: {level: x, noise: {distribution: poisson}}

        """;

    private const string Estimate = "estimate: {k: {distribution: lognormal, median: 0.1, sigma: 0.1}}";

    private const string Ages = """
        dimensions: {age: [young, old]}
        model:
          states: {"x[age]": 50}
          dynamics: {"x[age]": 0}
        observations:
          beds[age]: {level: "x[age]"}
        feed:
          series: {"beds[age]": {value: beds}}
        """;

    private readonly Tool _tool = new();

    public FirstScenarioTests()
    {
        _tool.Write("exact.yaml", Ward);
        _tool.Write("ward.yaml", Ward + Estimate);
        _tool.Write("ages.yaml", Ages);
        _tool.Write("quotes.yaml", Ages.Replace("level: \"x[age]\"", "level: \"x['old']\"", StringComparison.Ordinal));
        _tool.Write("week.csv", "day,beds\n7,100\n");
        _tool.Write("late.csv", "day,beds\n7,100\n15,224\n");
        _tool.Write("ages.csv", "day,group,beds\n7,young,50\n7,old,50\n");
    }

    [Theory]
    [InlineData("simulate ward.yaml --control u=maks", "'maks' is not a level of u; did you mean 'masks'?")]
    [InlineData("simulate quotes.yaml --until 1", "a label takes double quotes, as in \"old\"")]
    [InlineData("feed ages.yaml ages.csv", "'columns: {age: COLUMN}'")]
    public async Task An_error_says_what_to_write(string command, string remedy) =>
        (await _tool.RunAsync(command)).AssertOneLineError(2, remedy);

    [SkippableTheory]
    [InlineData("feed exact.yaml week.csv", "Nothing is under 'estimate'")]
    [InlineData("feed ward.yaml late.csv", "lengthen the horizon")]
    [InlineData("stress ward.yaml --draws 2 --policies fixed", "'estimate' is not drawn from")]
    public async Task An_answer_says_what_it_lacks(string command, string remark)
    {
        Trials.SkipUnlessThorough();
        ToolResult result = await _tool.RunAsync(command);

        Assert.Contains(remark, result.Output + result.Error, StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task The_table_of_advice_names_the_level()
    {
        Trials.SkipUnlessThorough();
        ToolResult result = await _tool.RunAsync("feed ward.yaml week.csv --out out");

        // Left open, the 100 of day 7 would double by day 14.
        string[] rows = _tool.Read("out/advice.csv").Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries);
        Assert.EndsWith(",level.u", rows[0], StringComparison.Ordinal);
        Assert.EndsWith(",masks", rows[^1], StringComparison.Ordinal);
        Assert.DoesNotContain("Nothing is under", result.Output, StringComparison.Ordinal);
    }

    public void Dispose() => _tool.Dispose();
}
