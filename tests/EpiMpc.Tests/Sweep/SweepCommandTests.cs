using System.Text.Json;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Sweep;

public sealed class SweepCommandTests : IDisposable
{
    private readonly Tool _tool = new();

    public void Dispose() => _tool.Dispose();

    [Fact]
    public async Task It_gives_the_same_document_and_files_as_the_direct_method()
    {
        JsonElement solve = (await _tool.RunAsync("solve seir-immigration --method sweep --json --out results")).Json();

        Assert.Equal(("sweep", "optimal"), (solve.At("method").GetString(), solve.At("status").GetString()));
        Assert.Equal(61266.81, solve.Number("cost"), 6.0);
        Assert.Equal(1903.717, solve.Number("final_state.I"), 2.0);
        Assert.Equal(-4.841888, solve.Number("initial_costate.E"), 0.01);
        Assert.StartsWith("time,costate.S,", _tool.Read("results/multipliers.csv"));
    }

    [Fact]
    public async Task A_problem_of_the_wrong_form_exits_2() =>
        (await _tool.RunAsync("solve simr --method sweep")).AssertOneLineError(2, "i <= 5e-4");

    [Fact]
    public async Task An_answer_that_cannot_be_trusted_exits_3()
    {
        ToolResult result = await _tool.RunAsync("solve seir-unlimited --method sweep --intervals 4 --json");

        Assert.Equal("not_converged", result.Json(exitCode: 3).At("status").GetString());
        Assert.Contains("too coarse", result.Error);
    }
}
