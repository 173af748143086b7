using System.Text.Json;

namespace EpiMpc.Tests.Cli;

public sealed class StochasticCommandTests : IDisposable
{
    private readonly Tool _tool = new();

    public void Dispose() => _tool.Dispose();

    [Fact]
    public async Task Solve_reports_the_policy_with_its_errors_and_fans()
    {
        JsonElement solve =
            (await _tool.RunAsync("solve noisy-regulator --method stochastic --intervals 100 --seed 4 --out out --json")).Json();

        Assert.Equal("optimal", solve.At("status").GetString());
        Assert.Equal(1.85427, solve.Number("cost"), 0.02 * 1.85427);
        Assert.Equal(-1.85427, solve.Number("initial_control.u"), 0.03 * 1.85427);
        Assert.InRange(solve.Number("standard_error"), 1e-6, 0.005);
        Assert.InRange(solve.Number("residual"), 0, 1e-3);
        Assert.Equal(100, solve.At("trajectory.controls.u").GetArrayLength());
        Assert.Equal(0, solve.At("warnings").GetArrayLength());
        Assert.StartsWith("name,time,p05,p25,p50,p75,p95", _tool.Read("out/quantiles.csv"));
    }

    [Theory]
    [InlineData("solve simr --method stochastic", "no way to enforce the constraint")]
    [InlineData("run simr --policy stochastic", "no way to enforce the constraint")]
    [InlineData("run noisy-regulator --policy threshold", "needs 'threshold'")]
    [InlineData("solve simr --seed 1", "--seed needs --method stochastic")]
    public async Task What_is_out_of_reach_is_refused(string arguments, string cause) =>
        (await _tool.RunAsync(arguments)).AssertOneLineError(2, cause);

    [SkippableFact]
    public async Task Every_command_meets_the_same_noise_for_a_seed()
    {
        Trials.SkipUnlessThorough();
        JsonElement simulated = (await _tool.RunAsync("simulate seir-stochastic --seed 3 --json")).Json();
        JsonElement idle = (await _tool.RunAsync("run seir-stochastic --policy none --seed 3 --json")).Json();
        JsonElement closed = (await _tool.RunAsync("run seir-stochastic --seed 3 --json")).Json();

        Assert.NotEqual(46.47206, simulated.Number("cost"), 0.01);
        Assert.Equal(simulated.Number("cost"), idle.Number("cost"), 1e-6);
        Assert.Equal(idle.Number("fixed_plan.cost"), closed.Number("fixed_plan.cost"), 1e-6);
        Assert.Equal([0, 0, 1], [.. new[] { simulated, idle, closed }.Select(json => json.At("warnings").GetArrayLength())]);
    }

    [Fact]
    public async Task Run_applies_the_feedback_to_the_noisy_state()
    {
        JsonElement run = (await _tool.RunAsync("run noisy-regulator --policy stochastic --seed 2 --json")).Json();

        double state = run.At("trajectory.states.x")[100].GetDouble(), control = run.At("trajectory.controls.u")[100].GetDouble();
        Assert.Equal(-1.32727, control / state, 0.02);
    }

    [Fact]
    public async Task Run_switches_a_threshold_rule()
    {
        _tool.Write("tank.yaml", """
            name: tank
            model: {states: {x: 0}, controls: {u: {min: 0, max: 1}}, dynamics: {x: 1 - u}}
            objective: {running: x + u^2}
            horizon: 10
            threshold: {u: {quantity: x, on: 2.5, off: 1}}
            """);

        JsonElement run = (await _tool.RunAsync("run tank.yaml --policy threshold --json")).Json();

        Assert.Equal(3, run.Number("final_state.x"), 1e-6);
    }

    [SkippableFact]
    public async Task Run_asks_the_controller_for_the_robust_policy()
    {
        Trials.SkipUnlessThorough();
        JsonElement run = (await _tool.RunAsync("run simr-uncertain --policy robust --plant c=1.5 --json")).Json();

        Assert.Equal("robust", run.At("policy").GetString());
        Assert.True(run.At("constraints_met").GetBoolean());
    }
}
