using System.Text.Json;
using EpiMpc.Scenarios.Files;

namespace EpiMpc.Tests.Cli;

public sealed class SolveCommandTests : IDisposable
{
    private readonly Tool _tool = new();

    public void Dispose() => _tool.Dispose();

    [Theory]
    [InlineData("simr", 22.025674)]
    [InlineData("simr-cheap-treatment", 15.568058)]
    public async Task It_finds_the_reference_optimum_and_writes_no_files_unasked(string scenario, double cost)
    {
        JsonElement solve = (await _tool.RunAsync($"solve {scenario} --json")).Json();

        Assert.Equal("optimal", solve.At("status").GetString());
        Assert.Equal(cost, solve.Number("cost"), 1e-4 * cost);
        Assert.InRange(solve.Number("cost_error_estimate"), 0, 1e-4 * cost);
        Assert.Equal(20, solve.Number("final_time"), 1e-9);
        Assert.Equal(5e-4, solve.Number("final_state.i"), 5e-7);
        Assert.Empty(Directory.GetFileSystemEntries(_tool.Folder));
    }

    [Fact]
    public async Task A_fixed_grid_comes_back_with_its_costates_and_multipliers()
    {
        JsonElement solve = (await _tool.RunAsync("solve simr --intervals 200 --out results --json")).Json();

        Assert.Equal(201, solve.At("trajectory.time").GetArrayLength());
        Assert.Equal(201, solve.At("trajectory.states.s").GetArrayLength());
        Assert.Equal(200, solve.At("trajectory.controls.u").GetArrayLength());
        Assert.Equal((0.08 * 0.05) + (0.005 * 0), solve.Number("trajectory.definitions.deaths.0"), 1e-12);
        Assert.Equal(solve.Number("initial_costate.i"), solve.Number("trajectory.costates.i.0"));
        Assert.Equal(-5861, solve.Number("trajectory.costates.i.200"), 60.0);
        Assert.Equal(5861, solve.Number("constraints.0.multiplier"), 60.0);
        string[] multipliers = File.ReadAllLines(_tool.PathOf("results/multipliers.csv"));
        Assert.Equal("time,costate.s,costate.i,costate.m,switching.u,switching.v", multipliers[0]);
        Assert.Equal(202, multipliers.Length);
    }

    [Fact]
    public async Task An_infeasible_problem_exits_3_and_still_prints_its_document()
    {
        _tool.Write("short.yaml", BuiltInScenarios.Text("simr").Replace("horizon: 20", "horizon: 5"));

        ToolResult result = await _tool.RunAsync("solve short.yaml --json --out results");

        Assert.Equal("infeasible", result.Json(exitCode: 3).At("status").GetString());
        Assert.Contains("i <= 5e-4", result.Error);
        Assert.Contains("<h1>No plan meets the constraints.</h1>", _tool.Read("results/report.html"));
    }

    [Fact]
    public async Task It_says_that_it_ignores_the_noise()
    {
        ToolResult result = await _tool.RunAsync("solve seir-stochastic");

        Assert.Equal(0, result.ExitCode);
        Assert.StartsWith("The optimal plan costs 24.13", result.Output);
        Assert.Contains("model.noise is ignored", result.Error);
    }
}
