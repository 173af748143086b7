using System.Text.Json;

namespace EpiMpc.Tests.Cli;

public sealed class ParetoCommandTests : IDisposable
{
    private const string Errand = """
        name: <errand>
        model:
          parameters: {peak: 0, goal: 1}
          states: {x: 0}
          controls: {u: {min: 0, max: 1}}
          dynamics: {x: u}
        objective: {running: 8*u^2}
        constraints: {terminal: [x >= goal + peak*exp(-(2*(T - 3))^2)]}
        horizon: 7
        """;

    private readonly Tool _tool = new();

    public ParetoCommandTests() => _tool.Write("errand.yaml", Errand);

    public void Dispose() => _tool.Dispose();

    [Fact]
    public async Task Times_without_a_plan_are_shown_in_every_form()
    {
        ToolResult result = await _tool.RunAsync("pareto errand.yaml --set peak=4 --points 21 --json --out front");

        JsonElement json = result.Json();
        JsonElement[] failures = [.. json.At("failures").EnumerateArray()];
        Assert.NotEmpty(failures);
        Assert.All(failures, failure => Assert.Equal("infeasible", failure.At("status").GetString()));
        Assert.All(failures, failure => Assert.InRange(failure.Number("final_time"), 2.5, 3.37));
        Assert.Equal(21, json.At("points").GetArrayLength() + failures.Length + json.Number("dominated"));
        Assert.Equal(8.0 / 7, json.Number("points.0.cost"), 1e-4);
        Assert.Contains($"No plan was found for {failures.Length} final time", result.Error, StringComparison.Ordinal);
        Assert.Equal(failures.Length, _tool.Read("front/front.csv").Split("\nfailed,").Length - 1);
        Assert.Contains("Final times without a plan", _tool.Read("front/report.html"), StringComparison.Ordinal);
        Assert.DoesNotContain("<errand>", _tool.Read("front/report.html"), StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_target_out_of_reach_exits_3_with_no_points()
    {
        ToolResult result = await _tool.RunAsync("pareto errand.yaml --set goal=9 --json");

        JsonElement json = result.Json(exitCode: 3);
        Assert.Equal("infeasible", json.At("status").GetString());
        Assert.Equal((0, JsonValueKind.Null), (json.At("points").GetArrayLength(), json.At("compromise").ValueKind));
        Assert.Contains("errand.yaml:8:", result.Error, StringComparison.Ordinal);
    }

    [Fact]
    public async Task One_point_is_refused() =>
        (await _tool.RunAsync("pareto simr --points 1")).AssertOneLineError(2, "--points must be a whole number from 2");
}
