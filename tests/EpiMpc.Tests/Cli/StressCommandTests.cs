using System.Diagnostics;
using System.Globalization;
using System.Text.Json;
using EpiMpc.Cli.Progress;
using Microsoft.Extensions.Time.Testing;

namespace EpiMpc.Tests.Cli;

public sealed class StressCommandTests : IDisposable
{
    // The nominal plan is u = 1 at a cost of 1, and leaves x = d. Knowing d, the best plan is u = d, at a cost of d^2.
    internal const string Tank = """
        name: tank
        model:
          parameters: {d: 1, idle: 0}
          states: {x: 1}
          controls: {u: {min: 0, max: 4}}
          dynamics: {x: d - u + 0*sqrt(idle)}
        objective: {running: u^2}
        constraints: {terminal: [x <= 1]}
        horizon: 1
        uncertainty:
          d: {distribution: uniform, min: 0.5, max: 1.5}
          idle: {distribution: uniform, min: 0, max: 1}
        """;

    private readonly Tool _tool = new();

    public StressCommandTests() => _tool.Write("tank.yaml", Tank);

    public void Dispose() => _tool.Dispose();

    [Fact]
    public async Task TheSummaryMatchesTheClosedForm()
    {
        JsonElement json =
            (await _tool.RunAsync("stress tank.yaml --draws 200 --policies fixed,clairvoyant --json --out o")).Json();
        JsonElement plan = json.At("policies.fixed");
        Assert.Equal(0.5, plan.Number("met_fraction"), 0.006);
        Assert.Equal(1, plan.Number("cost.p95"), 1e-4);
        Assert.Equal(13.0 / 12, json.Number("policies.clairvoyant.cost.mean"), 1e-3);
        Assert.Equal(5.0 / 12, plan.Number("regret.mean"), 0.01);
        Assert.Equal(5.0 / 7, plan.Number("relative_regret.mean"), 0.02);
        Assert.Equal(100, plan.Number("cheaper_by_missing"), 1.0);
        Assert.Equal(0.25, plan.Number("constraints.0.miss.p50"), 0.01);
        Assert.Equal("d rising", $"{plan.At("failure_effects.0.parameter")} {plan.At("failure_effects.0.trend")}");
        string[][] rows = Rows("o/draws.csv");
        Assert.Equal(200, rows.Length);
        Assert.Equal(plan.Number("worst_draw"), Number(rows.MaxBy(row => Number(row[1]))![0]));
        Assert.Empty(Directory.GetFiles(_tool.PathOf("o"), "checkpoint*"));
    }

    [SkippableFact]
    public async Task ThePrintedCommandReplaysTheWorstRowExactly()
    {
        Trials.SkipUnlessThorough();
        _tool.Write("tank.yaml", Tank.Replace("  dynamics:", "  noise: {x: 0.1*x}\n  dynamics:"));
        ToolResult test = await _tool.RunAsync("stress tank.yaml --draws 9 --seed 4 --sampling sobol --set d=1.1 --policies mpc");
        Assert.StartsWith("The mpc policy met the target in", test.Output, StringComparison.Ordinal);
        Assert.DoesNotContain("ignored", test.Error, StringComparison.Ordinal);
        string command = test.Output.Split("To see it: epimpc ")[1].Split('\n')[0];
        JsonElement run = (await _tool.RunAsync($"{command} --json")).Json();
        string[] row = Rows("epimpc-out/tank/stress/draws.csv")[run.At("draw").GetInt32()];
        Assert.Equal((Number(row[1]), Number(row[4])), (run.Number("drawn.d"), run.Number("cost")));
        Assert.Equal(10, run.At("samples").GetArrayLength());
        Assert.Contains("Cost against risk", _tool.Read("epimpc-out/tank/stress/report.html"), StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task TheDefaultPoliciesAreThoseThatTheScenarioSupports()
    {
        Trials.SkipUnlessThorough();
        JsonElement json = (await _tool.RunAsync("stress tank.yaml --draws 4 --json")).Json();
        Assert.Equal(["fixed", "mpc", "robust", "clairvoyant"], json.At("policies").EnumerateObject().Select(each => each.Name));
        Assert.Equal("robust", json.At("ranking.0").GetString());
        Assert.Equal("mpc", (await _tool.RunAsync("stress tank.yaml --replay 0 --json")).Json().At("policy").GetString());
    }

    [Fact]
    public async Task ADrawThatBreaksIsCountedAsAMiss()
    {
        _tool.Write("samples.csv", "d,idle\n0.8,1\n0.9,1\n0.7,-1\n0.6,1\n");
        _tool.Write("tank.yaml", Tank.Replace("0*sqrt(idle)", "sqrt(idle*x)/100").Replace("idle: 0}", "idle: 1}"));
        JsonElement plan = (await _tool.RunAsync("stress tank.yaml --posterior samples.csv --draws 4 --policies fixed --json"))
            .Json().At("policies.fixed");
        Assert.Equal((0.75, 1, 3), (plan.Number("met_fraction"), plan.Number("unfinished_draws"), plan.Number("cost.draws")));
    }

    [SkippableFact]
    public async Task AnInterruptedTestContinuesToTheSameResult()
    {
        Trials.SkipUnlessThorough();
        Skip.If(OperatingSystem.IsWindows(), "It sends a POSIX signal.");
        const string command = "stress tank.yaml --draws 600 --policies mpc --out o";

        // SIGTERM stands for Ctrl-C, whose handler it shares: the children of a background job ignore SIGINT.
        using Process stopped = _tool.Start($"{command} --threads 1");
        while (!stopped.HasExited && Checkpoints().Sum(file => new FileInfo(file).Length) < 20_000)
        {
            await Task.Delay(5);
        }

        using (var kill = Process.Start("sh", ["-c", $"kill -TERM {stopped.Id}"]))
        {
            await kill.WaitForExitAsync();
        }

        string said = await stopped.StandardError.ReadToEndAsync();
        await stopped.WaitForExitAsync();
        Assert.Contains("of 600 draws are kept", said, StringComparison.Ordinal);
        string checkpoint = Assert.Single(Checkpoints());
        byte[] torn = File.ReadAllBytes(checkpoint)[..^40];
        File.WriteAllBytes(checkpoint, torn);

        ToolResult other = await _tool.RunAsync("stress tank.yaml --draws 2 --policies mpc --out o");
        Assert.Contains("Left alone", other.Error, StringComparison.Ordinal);
        Assert.Equal(torn, File.ReadAllBytes(checkpoint));

        ToolResult resumed = await _tool.RunAsync($"{command} --threads 3");
        int kept = int.Parse(said.Split("interrupted; ")[1].Split(' ')[0], CultureInfo.InvariantCulture);
        Assert.Contains($"Continuing from {kept - 1} of 600", resumed.Error, StringComparison.Ordinal);
        (string rows, string charts) = (_tool.Read("o/draws.csv"), Charts());
        ToolResult unbroken = await _tool.RunAsync(command);
        Assert.DoesNotContain("Continuing", unbroken.Error, StringComparison.Ordinal);
        Assert.Equal((unbroken.Output, _tool.Read("o/draws.csv"), Charts()), (resumed.Output, rows, charts));

        string Charts() => _tool.Read("o/report.html").Split("<main>")[1].Split("To make this report again")[0];

        string[] Checkpoints() => Directory.GetFiles(_tool.Folder, "checkpoint-*", SearchOption.AllDirectories);
    }

    [Theory]
    [InlineData("simr", "nothing is uncertain")]
    [InlineData("tank.yaml --policies fixed,best", "--policies must be")]
    [InlineData("tank.yaml --policies adaptive", "needs 'estimate'")]
    [InlineData("tank.yaml --draws 5 --replay 5", "the draws are 0 to 4")]
    public async Task BadInputIsExplained(string arguments, string cause) =>
        (await _tool.RunAsync($"stress {arguments}")).AssertOneLineError(2, cause);

    [Fact]
    public void TheTimeLeftCountsOnlyThisRunsDraws()
    {
        using var output = new StringWriter();
        var clock = new FakeTimeProvider();
        using var bar = new ProgressBar(output, isTerminal: false, resumed: 50, total: 100, clock);
        clock.Advance(TimeSpan.FromSeconds(20));
        bar.Show(60);
        bar.Show(61);
        Assert.Equal("60 of 100 draws, about 1 min 20 s left", output.ToString().TrimEnd());
    }

    private static double Number(string text) => double.Parse(text, CultureInfo.InvariantCulture);

    private string[][] Rows(string file) => [.. File.ReadLines(_tool.PathOf(file)).Skip(1).Select(line => line.Split(','))];
}
