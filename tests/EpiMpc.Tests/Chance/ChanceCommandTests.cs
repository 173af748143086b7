using System.Text.Json;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Chance;

public sealed class ChanceCommandTests : IDisposable
{
    private const string Yaml = """
        time_unit: day
        model:
          parameters: {r: 0.1}
          states: {x: 500}
          controls: {u: {min: 0, max: 0.4}}
          dynamics: {x: (r - u)*x}
        objective: {running: u^2}
        constraints: {path: [x <= 1000]}
        horizon: 28
        mpc: {period: 4}
        observations: {ill: {level: x, noise: {distribution: lognormal, sigma: 0.05}}}
        estimate: {r: {distribution: lognormal, median: 0.1, sigma: 0.3, drift: 0.03}}
        """;

    private readonly Tool _tool = new();

    public ChanceCommandTests() => _tool.Write("a.yaml", Yaml);

    [Fact]
    public async Task A_risk_selects_the_policy_and_each_step_states_its_own()
    {
        JsonElement run = (await _tool.RunAsync("run a.yaml --reports --risk 0.1 --json")).Json();

        Assert.Equal("chance", run.At("policy").GetString());
        Assert.Equal(0.1, run.Number("samples.0.risk.accepted"));
        Assert.InRange(run.Number("samples.0.risk.probability"), 0.03, 0.1);
        Assert.InRange(run.Number("samples.3.risk.limits.0.margin"), 50, 400);
    }

    [SkippableFact]
    public async Task The_advice_of_a_feed_counts_on_replanning_and_other_advice_does_not()
    {
        Trials.SkipUnlessThorough();
        _tool.Write("a.csv", "date,ill\n" + string.Concat(
            Enumerable.Range(1, 4).Select(day => $"2025-01-0{day},{Math.Round(500 * Math.Exp(0.1 * day))}\n")));

        JsonElement chance = (await _tool.RunAsync("feed a.yaml a.csv --risk 0.1 --json")).Json();
        ToolResult adaptive = await _tool.RunAsync("feed a.yaml a.csv --risk 0.1 --policy adaptive --json");

        Assert.InRange(chance.Number("options.0.breach_probability"), 0.03, 0.1);
        Assert.Equal(chance.Number("risk.probability"), chance.Number("options.0.breach_probability"));
        Assert.True(chance.At("options.0.assumes_replanning").GetBoolean());

        // A plan that ends exactly on the cap, and is never revised, breaks it in about half the worlds.
        Assert.InRange(adaptive.Json().Number("options.0.breach_probability"), 0.4, 0.7);
        Assert.Contains("--risk has no effect here", adaptive.Error);
    }

    public void Dispose() => _tool.Dispose();
}
