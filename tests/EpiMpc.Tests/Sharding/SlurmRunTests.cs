using EpiMpc.Cli.Progress;
using EpiMpc.Cli.Sharding;
using EpiMpc.CommandLine;
using EpiMpc.Studies.Sharding;
using Microsoft.Extensions.Time.Testing;

namespace EpiMpc.Tests.Sharding;

/// <summary>The mishaps that a real cluster is too slow to show. The test itself stands in for Slurm.</summary>
public sealed class SlurmRunTests : ISlurm, IDisposable
{
    private const int Shards = 3;
    private readonly string _folder = Directory.CreateTempSubdirectory("epimpc-").FullName;
    private readonly IndexedWork _work = Roots.Work(9);
    private readonly FakeTimeProvider _clock = new();
    private readonly List<string> _submitted = [];
    private Func<int, int> _drawsInATry = _ => int.MaxValue;
    private Func<int, SlurmTask[]> _queueAtLook = _ => [];
    private int _looks;
    private bool _isCancelled;

    public void Dispose() => Directory.Delete(_folder, recursive: true);

    [Fact]
    public async Task Only_what_is_unfinished_is_submitted()
    {
        Roots.Write(_folder, _work, new Shard(2, Shards));
        _drawsInATry = shard => shard == 3 ? 1 : 3;

        Roots.AssertWhole(await RunAsync(), _work.Count);
        Assert.Equal(["1,3", "3", "3"], _submitted);
    }

    [Fact]
    public async Task A_shard_that_keeps_failing_is_given_up_with_its_last_words()
    {
        _drawsInATry = shard => shard == 2 ? 0 : 3;
        _queueAtLook = _ => [new SlurmTask(1, 2, "OUT_OF_MEMORY", "None")];
        File.WriteAllText($"{SlurmRun<double>.LogsOf(_folder, _work, Shards)}2.log", "0 of 3 draws\nKilled\n");

        CommandException error = await Assert.ThrowsAsync<CommandException>(RunAsync);

        Assert.Equal(["1-3", "2", "2"], _submitted);
        Assert.Matches("shard 2 of 3 failed 3 times, last as OUT_OF_MEMORY: .* ends with \"Killed\"", error.Message);
        Assert.Equal(ExitCode.Failure, error.Code);
    }

    [Fact]
    public async Task The_jobs_of_an_earlier_process_are_waited_for()
    {
        _queueAtLook = look =>
        {
            Roots.Write(_folder, _work, new Shard(1, Shards), most: 1);
            return look < 5 ? [new SlurmTask(1, 1, "RUNNING", "None")] : [];
        };

        Roots.AssertWhole(await RunAsync(), _work.Count);
        Assert.Equal(["2-3"], _submitted);
    }

    [Fact]
    public async Task A_short_silence_of_Slurm_is_not_the_end_of_its_jobs()
    {
        _queueAtLook = look => look is > 1 and < 6 ? throw new IOException("squeue failed") : [];

        Roots.AssertWhole(await RunAsync(), _work.Count);
        Assert.Equal(["1-3"], _submitted);
    }

    [Fact]
    public async Task A_long_silence_ends_the_wait()
    {
        _queueAtLook = look => look > 1 ? throw new IOException("squeue failed") : [];

        CommandException error = await Assert.ThrowsAsync<CommandException>(RunAsync);

        Assert.StartsWith("squeue failed", error.Message, StringComparison.Ordinal);
        Assert.True(_isCancelled);
    }

    Task<long> ISlurm.SubmitAsync(IEnumerable<int> shards)
    {
        _submitted.Add(Shard.Ranges(shards));
        shards.ToList().ForEach(number => Roots.Write(_folder, _work, new Shard(number, Shards), _drawsInATry(number)));
        return Task.FromResult<long>(_submitted.Count);
    }

    Task<SlurmTask[]> ISlurm.ListAsync(CancellationToken cancellation) => Task.FromResult(_queueAtLook(++_looks));

    Task ISlurm.CancelAsync()
    {
        _isCancelled = true;
        return Task.CompletedTask;
    }

    private async Task<ShardSet<double>> RunAsync()
    {
        var run = new SlurmRun<double>(this, _folder, _work, Shards, _clock);
        using var progress = new ProgressBar(TextWriter.Null, isTerminal: false, run.Done, _work.Count, _clock);
        Task<ShardSet<double>> result = run.CompleteAsync(progress, CancellationToken.None);
        while (!result.IsCompleted)
        {
            _clock.Advance(TimeSpan.FromSeconds(30));
            await Task.Delay(1);
        }

        return await result;
    }
}
