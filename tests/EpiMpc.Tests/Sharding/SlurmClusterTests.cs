using System.Diagnostics;
using EpiMpc.Studies.Sharding;
using EpiMpc.Tests.Cli;
using EpiMpc.Tests.Submissions;

namespace EpiMpc.Tests.Sharding;

/// <summary>Against the two nodes that <c>.ci/slurm</c> starts. They never run on a cluster that is merely there.</summary>
public sealed class SlurmClusterTests : IDisposable
{
    // A shell or Slurm's file patterns would make something else of each of these.
    private const string Scenario = "it's $(touch made) `touch made`;.yaml";
    private const string Folder = "out %j \"$HOME\" \\ *";

    private readonly Tool _tool = new();
    private readonly string _name = $"test-{Guid.NewGuid():N}";

    public SlurmClusterTests() => _tool.Write(Scenario, StressCommandTests.Tank);

    public void Dispose() => _tool.Dispose();

    [SkippableFact]
    public async Task With_one_task_killed_two_nodes_give_the_results_of_one_machine()
    {
        SkipWithoutCluster();
        Task<ToolResult> running = _tool.RunAsync(OnSlurm(draws: 2500));
        await UntilAsync(() => running.IsCompleted || Shards("shard-2-*").Sum(file => new FileInfo(file).Length) > 10_000);
        string task = Queue("%i").Single(id => id.EndsWith("_2", StringComparison.Ordinal));
        Run("scancel", "--signal=KILL", "--full", task);
        ToolResult merged = await running;

        Assert.True(merged.ExitCode == 0, merged.Error);
        Assert.Contains("Resubmitting shard 2 of 2", merged.Error, StringComparison.Ordinal);
        Assert.Contains("Continuing from", File.ReadAllText(Shards("slurm-*-2.log").Single()), StringComparison.Ordinal);
        Assert.Equal(["a", "b"], Queue("%N", "--states=all").Distinct().Order());
        Assert.Empty(Directory.GetFiles(_tool.Folder, "made", SearchOption.AllDirectories));
        string rows = _tool.Read($"{Folder}/draws.csv");
        ToolResult alone = await _tool.RunAsync(Stress(draws: 2500));
        Assert.Equal((alone.Output, _tool.Read($"{Folder}/draws.csv")), (merged.Output, rows));
    }

    [SkippableFact]
    public async Task An_interruption_cancels_its_own_jobs_and_those_that_it_took_over()
    {
        SkipWithoutCluster();
        string other = Run("sbatch", "--parsable", "--hold", "--output=/dev/null", $"--job-name={_name}", "--wrap=true").Single();
        using (Process lost = _tool.Start(OnSlurm(draws: 1_000_000)))
        {
            await UntilAsync(() => lost.HasExited || Shards(JournalFormat.ShardPattern).Length == 2);
            lost.Kill();
            await lost.WaitForExitAsync();
        }

        // SIGTERM stands for Ctrl-C, whose handler it shares: the children of a background job ignore SIGINT.
        using Process stopped = _tool.Start(OnSlurm(draws: 1_000_000));
        while (await stopped.StandardError.ReadLineAsync() is { } line && !line.Contains("(2 running)", StringComparison.Ordinal))
        {
            Assert.DoesNotContain("Submitted", line, StringComparison.Ordinal);
        }

        Run("sh", "-c", $"kill -TERM {stopped.Id}");

        Assert.Contains("its Slurm jobs are cancelled", await stopped.StandardError.ReadToEndAsync(), StringComparison.Ordinal);
        await UntilAsync(() => Queue("%i").Length <= 1);
        Assert.Equal([other], Queue("%i"));
        Run("scancel", other);
    }

    [SkippableFact]
    public async Task A_forecast_on_two_nodes_is_that_of_one_machine()
    {
        SkipWithoutCluster();
        using var season = new Season();
        ToolResult result = await season.Tool.RunAsync("forecast growth.yaml cases.csv --each location --out c --slurm 2");
        await season.ForecastAsync("--each location");

        Assert.True(result.ExitCode == 0, result.Error);
        string file = Assert.Single(season.Files());
        Assert.Equal(season.Tool.Read($"o/{file}"), season.Tool.Read($"c/{file}"));
    }

    [SkippableFact]
    public async Task What_sbatch_refuses_is_passed_on()
    {
        SkipWithoutCluster();
        ToolResult result = await _tool.RunAsync([.. OnSlurm(draws: 4), "--sbatch", "--partition=nowhere"]);
        result.AssertOneLineError(1, "invalid partition specified: nowhere");
    }

    private static void SkipWithoutCluster() => Skip.If(
        Environment.GetEnvironmentVariable("EPIMPC_TEST_SLURM") != "1", "It needs a cluster: run '.ci/slurm with dotnet test'.");

    private static string[] Stress(int draws) =>
        ["stress", Scenario, "--draws", $"{draws}", "--policies", "mpc", "--out", Folder];

    private static string[] Run(string program, params string[] arguments)
    {
        using Process process = Process.Start(new ProcessStartInfo(program, arguments) { RedirectStandardOutput = true })!;
        string output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        Assert.Equal(0, process.ExitCode);
        return output.Split('\n', StringSplitOptions.RemoveEmptyEntries);
    }

    private static async Task UntilAsync(Func<bool> condition)
    {
        using var patience = new CancellationTokenSource(Tool.Patience);
        while (!condition())
        {
            await Task.Delay(20, patience.Token);
        }
    }

    private string[] OnSlurm(int draws) => [.. Stress(draws), "--slurm", "2", $"--sbatch=--job-name={_name}"];

    private string[] Queue(string format, params string[] options) =>
        Run("squeue", ["--noheader", "--array", $"--name={_name}", $"--format={format}", .. options]);

    private string[] Shards(string pattern) =>
        Directory.Exists(_tool.PathOf(Folder)) ? Directory.GetFiles(_tool.PathOf(Folder), pattern) : [];
}
