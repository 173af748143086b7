using System.Text.Json;

namespace EpiMpc.Tests.Cli;

public sealed class SimulateCommandTests : IDisposable
{
    private const string Decay = """
        name: decay
        model:
          states: {x: 1}
          controls: {u: {min: 0, max: 1}}
          define: {undefined: log(x - 2)}
          dynamics: {x: -u*x}
        """;

    private readonly Tool _tool = new();

    public void Dispose() => _tool.Dispose();

    [Fact]
    public async Task Without_control_it_matches_the_reference()
    {
        JsonElement result = (await _tool.RunAsync("simulate seir-unlimited --json")).Json();

        Assert.Equal(46.47206, result.Number("cost"), 1e-5);
        Assert.Equal(1750.18, result.Number("final_state.S"), 0.01);
        Assert.Equal(24.535, result.Number("final_state.E"), 1e-3);
        Assert.Equal(14.6904, result.Number("final_state.I"), 1e-4);
        Assert.Equal(1792.27, result.Number("final_state.N"), 0.01);
    }

    [Theory]
    [InlineData("--set Lambda2=500", 11121.9, 1254.80)]
    [InlineData("--control u=1 --control v=1", 9671.37, 1436.01)]
    public async Task Parameters_and_controls_take_effect(string options, double exposed, double infectious)
    {
        JsonElement result = (await _tool.RunAsync($"simulate seir-immigration {options} --json")).Json();

        Assert.Equal(exposed, result.Number("final_state.E"), 0.1);
        Assert.Equal(infectious, result.Number("final_state.I"), 0.01);
    }

    [Fact]
    public async Task A_rule_is_held_within_its_bounds_with_a_warning_and_NaN_is_null()
    {
        _tool.Write("decay.yaml", Decay);

        JsonElement result = (await _tool.RunAsync("simulate decay.yaml --control u=t --until 3 --json --out results")).Json();

        Assert.Equal(Math.Exp(-2.5), result.Number("final_state.x"), 1e-8);
        Assert.Contains("leaves its bounds", result.At("warnings.0").GetString());
        Assert.Equal(JsonValueKind.Null, result.At("trajectory.definitions.undefined.0").ValueKind);
        Assert.DoesNotContain("NaN", _tool.Read("results/trajectory.csv") + _tool.Read("results/report.html"));
    }

    [Fact]
    public async Task Without_a_horizon_it_asks_for_a_final_time()
    {
        _tool.Write("decay.yaml", Decay);

        (await _tool.RunAsync("simulate decay.yaml")).AssertOneLineError(2, "--until");
    }
}
