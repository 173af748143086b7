using EpiMpc.Scenarios.Files;

namespace EpiMpc.Tests.Cli;

public sealed class UsageTests : IDisposable
{
    private readonly Tool _tool = new();

    public void Dispose() => _tool.Dispose();

    [Fact]
    public async Task It_tells_its_version() => Assert.Matches(@"^\d+\.\d+\.\d+", (await _tool.RunAsync("--version")).Output);

    [Theory]
    [InlineData("slove simr", "did you mean 'solve'?")]
    [InlineData("solve missing.yaml --json", "missing.yaml")]
    [InlineData("solve simr --set etta=1", "did you mean 'eta'?")]
    [InlineData("solve simr --intervals 0", "--intervals must be")]
    [InlineData("solve simr --method guess", "--method must be")]
    [InlineData("solve simr --out --json", "--out must be a folder")]
    [InlineData("simulate simr --control u=5", "outside its bounds, 0 to 0.8")]
    [InlineData("simulate simr --until NaN", "--until must be")]
    [InlineData("run --policy best", "--policy must be mpc, adaptive, robust, chance, none, fixed, threshold, stochastic or")]
    [InlineData("run --policy fixed --noise 0.1", "--noise needs --policy mpc")]
    [InlineData("scenarios simr --schema", "takes neither a NAME nor --out")]
    [InlineData("scenarios ../simr", "no built-in scenario")]
    public async Task A_wrong_argument_exits_2_and_leaves_nothing_behind(string arguments, string message)
    {
        (await _tool.RunAsync(arguments)).AssertOneLineError(2, message);

        Assert.Empty(Directory.GetFileSystemEntries(_tool.Folder));
    }

    [Theory]
    [InlineData("eta*u*s", "etta*u*s", "did you mean 'eta'?")]
    [InlineData("objective:", "objectve:", "did you mean 'objective'?")]
    [InlineData("u: {min: 0, max: 0.8}", "u: {min: 0.8, max: 0}", "min")]
    [InlineData("m: 0}", "m: 0, extra: 0}", "'extra'")]
    public async Task A_wrong_scenario_exits_2_with_its_line_and_cause(string right, string wrong, string cause)
    {
        string text = BuiltInScenarios.Text("simr").Replace(right, wrong);
        _tool.Write("wrong.yaml", text);

        ToolResult result = await _tool.RunAsync("run wrong.yaml");

        result.AssertOneLineError(2, cause);
        Assert.Matches(@"wrong\.yaml:\d+: ", result.Error);
    }

    [Fact]
    public async Task A_folder_that_cannot_be_made_is_refused_before_any_step()
    {
        _tool.Write("taken", "mine");

        (await _tool.RunAsync("run --out taken")).AssertOneLineError(2, "it is a file");

        Assert.Equal("mine", _tool.Read("taken"));
    }

    [Fact]
    public async Task Scenarios_are_listed_a_line_each_and_copied_without_overwriting()
    {
        string[] lines = (await _tool.RunAsync("scenarios")).Output.Split('\n', StringSplitOptions.RemoveEmptyEntries);
        Assert.Equal(BuiltInScenarios.Names, lines.Select(line => line.Split(' ')[0]));

        Assert.Equal(0, (await _tool.RunAsync("scenarios simr")).ExitCode);
        Assert.Equal(BuiltInScenarios.Text("simr"), _tool.Read("simr.yaml"));

        _tool.Write("simr.yaml", "edited");
        (await _tool.RunAsync("scenarios simr")).AssertOneLineError(2, "already exists");
        Assert.Equal("edited", _tool.Read("simr.yaml"));
    }
}
