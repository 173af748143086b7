using System.Text.Json;
using EpiMpc.Cli.Commands;
using EpiMpc.Cli.Sharding;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.Sharding;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Sharding;

public sealed class StressShardTests : IDisposable
{
    private readonly Tool _tool = new();

    public StressShardTests()
    {
        string tank = StressCommandTests.Tank.Replace("  dynamics:", "  noise: {x: 0.1*x}\n  dynamics:")
            .Replace("idle: 0}", "idle: 0, w: {file: w.csv, time: t, value: w}}");
        _tool.Write("tank.yaml", tank);
        _tool.Write("w.csv", "t,w\n0,1\n1,2\n");
        _tool.Write("samples.csv", "d\n0.8\n0.9\n");
    }

    public void Dispose() => _tool.Dispose();

    [Theory]
    [InlineData(3)]
    [InlineData(9)]
    public async Task Shards_in_any_order_give_the_results_of_one_machine(int count)
    {
        ToolResult alone = await StressAsync("");
        string[] files = Results();
        Directory.Delete(_tool.PathOf("o"), recursive: true);
        for (int number = count; number > 0; number--)
        {
            Assert.StartsWith($"Finished shard {number} ", (await StressAsync($"--shard {number}/{count}")).Output);
        }

        Assert.False(File.Exists(_tool.PathOf("o/report.html")));
        ToolResult merged = await StressAsync("--merge");

        Assert.Equal((0, alone.Output, ""), (merged.ExitCode, merged.Output, merged.Error));
        Assert.Equal(files, Results());

        string[] Results() =>
        [
            .. Directory.GetFiles(_tool.PathOf("o"), "*.csv").Order().Select(File.ReadAllText),
            _tool.Read("o/report.html").Split("<main>")[1].Split("To make this report again")[0],
        ];
    }

    [SkippableTheory]
    [InlineData("--seed 1", "", "--seed")]
    [InlineData("--set d=1.1", "", "--set")]
    [InlineData("--sampling sobol", "", "--sampling")]
    [InlineData("", "tank.yaml", "the scenario")]
    [InlineData("", "w.csv", "the scenario's tables")]
    [InlineData("", "samples.csv", "--posterior")]
    public async Task A_merge_says_how_another_test_differs(string options, string edited, string difference)
    {
        Trials.SkipUnlessThorough();
        string posterior = $"--posterior {_tool.PathOf("samples.csv")}";
        await StressAsync($"{posterior} --shard 2/2 {options}");
        if (edited.Length > 0)
        {
            _tool.Write(edited, _tool.Read(edited).Replace("1,2", "1,3").Replace("0.9", "0.7").Replace("max: 4", "max: 5"));
        }

        await StressAsync($"{posterior} --shard 1/2");
        ToolResult merged = await StressAsync($"{posterior} --merge");

        Assert.Equal((2, ""), (merged.ExitCode, merged.Output));
        Assert.Contains("shard 2 of 2 is missing", merged.Error);
        Assert.Contains($"shard 2 of 2 belongs to another test, which differs in {difference} (", merged.Error);
    }

    [Fact]
    public async Task A_merge_says_when_hosts_round_differently()
    {
        await StressAsync("--shard 1/1");
        string path = Directory.GetFiles(_tool.PathOf("o"), JournalFormat.ShardPattern).Single();
        string[] lines = File.ReadAllLines(path);
        IndexedWork work = JournalFormat.ReadHeader(lines[0], out _)!.Work;
        JournalEntry<DrawResult> entry = JournalFormat.ReadEntries<DrawResult>(new StringReader(lines[1]), work).Single()!;
        lines[1] = JournalFormat.EntryLine(entry with { Host = "an abacus" }, work.Digest());
        File.WriteAllLines(path, lines);

        ToolResult merged = await StressAsync("--merge");

        Assert.Contains("1 on an abacus", merged.Error);
        Assert.Contains("hosts that round differently", _tool.Read("o/report.html"));
    }

    [SkippableFact]
    public async Task A_shard_prints_JSON_and_the_merge_prints_that_of_one_machine()
    {
        Trials.SkipUnlessThorough();
        const string Command = "stress tank.yaml --draws 5 --policies fixed --json";
        JsonElement shard = (await _tool.RunAsync($"{Command} --shard 1/1")).Json();

        Assert.Equal((1, 1, 5), (shard.Number("shard"), shard.Number("shards"), shard.Number("items")));
        Assert.True(File.Exists(shard.At("file").GetString()));
        Assert.Equal((await _tool.RunAsync(Command)).Output, (await _tool.RunAsync($"{Command} --merge")).Output);
    }

    [Theory]
    [InlineData("--shard 0/2", "--shard must be K/N")]
    [InlineData("--shard 3/2", "--shard must be K/N")]
    [InlineData("--shard 2", "--shard must be K/N")]
    [InlineData("--slurm 0", "--slurm must be")]
    [InlineData("--merge", "it has no shard of this test")]
    [InlineData("--shard 1/2 --merge", "--shard and --merge cannot go together")]
    [InlineData("--slurm 2 --replay 1", "--replay and --slurm cannot go together")]
    [InlineData("--sbatch --time=5", "--sbatch needs --slurm")]
    [InlineData("--slurm 2 --sbatch job.sh", "--sbatch needs an option")]
    [InlineData("--slurm 2 --sbatch --array=1-9", "cannot pass --array")]
    public async Task Bad_options_are_explained(string options, string cause) =>
        (await StressAsync(options)).AssertOneLineError(2, cause);

    [Theory]
    [InlineData("--time=1:00", "--time=1:00")]
    [InlineData("-p short", "-p|short")]
    [InlineData("--comment=a b; c", "--comment=a b; c")]
    [InlineData("--comment a b", "--comment|a b")]
    public void An_option_for_sbatch_is_split_only_after_its_name(string option, string words) =>
        Assert.Equal(words.Split('|'), SlurmJob.WordsOf(option));

    private Task<ToolResult> StressAsync(string options) => InProcess.RunAsync(
        new StressCommand("stress"),
        [
            _tool.PathOf("tank.yaml"), "--draws", "7", "--policies", "fixed,mpc", "--out", _tool.PathOf("o"),
            .. options.Split(' ', StringSplitOptions.RemoveEmptyEntries),
        ]);
}
