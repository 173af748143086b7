using EpiMpc.Cli.Progress;
using EpiMpc.CommandLine;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Sharding;

namespace EpiMpc.Cli.Sharding;

/// <summary>
/// Sees the shards of some work through Slurm. The files say what is done, and Slurm only whether anything still works on it,
/// so a cluster needs no accounting and a job's exit code is never taken on trust.
/// </summary>
internal sealed class SlurmRun<T>
{
    /// <summary>Enough for a lost node or two. A shard that fails more often has a cause that needs a person.</summary>
    public const int MostTries = 3;

    // Polls are these shares of the elapsed time apart, so a short run ends promptly and a long one spares the cluster.
    private const double FilePollShare = 0.01;
    private const double QueuePollShare = 0.1;
    private const double ShortestPauseSeconds = 0.25;
    private const double LongestPauseSeconds = 30;

    // Longer than a restart of Slurm's controller, or a change to its backup.
    private const int LongestSilenceMinutes = 15;

    private readonly ISlurm _slurm;
    private readonly IndexedWork _work;
    private readonly TimeProvider _clock;
    private readonly ShardSet<T> _found;
    private readonly GrowingShard[] _shards;
    private readonly List<GrowingShard> _open;
    private readonly List<string> _failures = [];
    private long? _silentSince;
    private string _queue = "";

    public SlurmRun(ISlurm slurm, string folder, IndexedWork work, int shards, TimeProvider clock)
    {
        _slurm = slurm;
        _work = work;
        _clock = clock;
        _found = new ShardSet<T>(folder, work);
        string logs = LogsOf(folder, work, shards);
        _shards = [.. Shard.All(shards).Select(shard =>
            new GrowingShard(shard, Path.Combine(folder, JournalFormat.FileName(work, shard)), $"{logs}{shard.Number}.log"))];
        Array.ForEach(_shards, each => each.Restart(_found.Finished(each.Shard)));
        _open = [.. _shards.Where(each => !_found.Has(each.Shard))];
    }

    /// <summary>How many items are finished.</summary>
    public int Done => _shards.Sum(each => Math.Min(each.Done, each.Shard.Size(_work.Count)));

    /// <summary>The start of the path of each shard's log.</summary>
    public static string LogsOf(string folder, IndexedWork work, int shards) =>
        Path.Combine(folder, $"slurm-{work.Digest()}-{shards}-");

    /// <summary>Returns once every shard is finished. However else it ends, it cancels its jobs.</summary>
    /// <exception cref="CommandException">It was interrupted, or a shard failed too often.</exception>
    public async Task<ShardSet<T>> CompleteAsync(ProgressBar progress, CancellationToken cancellation)
    {
        try
        {
            await WatchAsync(progress, cancellation);
        }
        catch (Exception error) when (error is IOException or OperationCanceledException or UnauthorizedAccessException)
        {
            string jobs = await CancelJobsAsync();
            string kept = $"{Done} of {_work.Count} {_work.Item}s are kept; run the same command to continue";
            throw cancellation.IsCancellationRequested
                ? new CommandException($"interrupted; {jobs}; {kept}", ExitCode.Interrupted)
                : new CommandException(IsUnderWay ? $"{error.Message}; {jobs}; {kept}" : error.Message, ExitCode.Failure);
        }

        if (_failures is [var first, .. var others])
        {
            string more = others.Count == 0 ? "" : $"; so did {Wording.Count(others.Count, "other shard")}";
            string leftOut = _found.LeftOut is { } note ? $" {note}" : "";
            throw new CommandException($"{first}{more}; run the same command to continue.{leftOut}", ExitCode.Failure);
        }

        return _found;
    }

    private bool IsUnderWay => _shards.Any(each => each.Tries > 0);

    private static TimeSpan Pause(TimeSpan elapsed, double share) =>
        TimeSpan.FromSeconds(Math.Clamp(elapsed.TotalSeconds * share, ShortestPauseSeconds, LongestPauseSeconds));

    private static string EndOfLog(GrowingShard shard)
    {
        if (!File.Exists(shard.Log))
        {
            return "it left no log, so check that the nodes share the folder of --out";
        }

        using var log = new StreamReader(JournalFormat.OpenToRead(shard.Log));
        string? last = log.ReadToEnd().Split('\n', StringSplitOptions.RemoveEmptyEntries).LastOrDefault();
        return last is null ? $"{shard.Log} is empty" : $"{shard.Log} ends with \"{last}\"";
    }

    private async Task WatchAsync(ProgressBar progress, CancellationToken cancellation)
    {
        long start = _clock.GetTimestamp();
        TimeSpan nextPoll = TimeSpan.Zero;
        while (_open.Count > 0)
        {
            _open.ForEach(each => each.Follow());
            TimeSpan elapsed = _clock.GetElapsedTime(start);
            if ((elapsed >= nextPoll || Done == _work.Count) && await ListAsync(progress, cancellation) is { } tasks)
            {
                await ReviewAsync(tasks, progress, cancellation);
                nextPoll = elapsed + Pause(elapsed, QueuePollShare);
            }

            if (_open.Count > 0)
            {
                progress.Show(Math.Min(Done, _work.Count - 1), _queue);
                await Task.Delay(Pause(elapsed, FilePollShare), _clock, cancellation);
            }
        }

        progress.Show(Done);
    }

    // Jobs go on while Slurm's controller is away, so its silence must not be taken for their end.
    private async Task<SlurmTask[]?> ListAsync(ProgressBar progress, CancellationToken cancellation)
    {
        try
        {
            SlurmTask[] tasks = await _slurm.ListAsync(cancellation);
            _silentSince = null;
            return tasks;
        }
        catch (IOException error) when (IsUnderWay && !cancellation.IsCancellationRequested)
        {
            if (_silentSince is null)
            {
                progress.Note($"Trying again for {LongestSilenceMinutes} min, since {error.Message}");
            }

            _silentSince ??= _clock.GetTimestamp();
            if (_clock.GetElapsedTime(_silentSince.Value).TotalMinutes > LongestSilenceMinutes)
            {
                throw;
            }

            return null;
        }
    }

    private async Task ReviewAsync(SlurmTask[] tasks, ProgressBar progress, CancellationToken cancellation)
    {
        ILookup<int, SlurmTask> byShard = tasks.ToLookup(task => task.Shard);
        List<GrowingShard> due = [];
        foreach (GrowingShard each in _open.ToList())
        {
            IEnumerable<SlurmTask> tries = byShard[each.Shard.Number];
            if (tries.Any(task => !task.HasEnded))
            {
                each.Tries = Math.Max(each.Tries, 1);
            }
            else if (NeedsAnotherTry(each, tries.MaxBy(task => task.Job)?.State ?? "ended", progress))
            {
                due.Add(each);
            }
            else
            {
                _open.Remove(each);
            }
        }

        IEnumerable<string> states = tasks.Where(task => !task.HasEnded).Select(task =>
            task.State.ToLowerInvariant() + (task is { State: "PENDING", Reason: not "None" } ? $" for {task.Reason}" : ""));
        _queue = string.Join(", ", states.CountBy(state => state).Select(state => $"{state.Value} {state.Key}"));
        if (due.Count > 0)
        {
            cancellation.ThrowIfCancellationRequested();
            int[] numbers = [.. due.Select(each => each.Shard.Number)];
            long job = await _slurm.SubmitAsync(numbers);
            due.ForEach(each => each.Tries++);
            string noun = due.Count == 1 ? "shard" : "shards";
            progress.Note($"Submitted Slurm job {job}: {noun} {Shard.Ranges(numbers)} of {_shards.Length}");
        }
    }

    private bool NeedsAnotherTry(GrowingShard each, string state, ProgressBar progress)
    {
        if (File.Exists(each.Path))
        {
            _found.Add(each.Path);
        }

        each.Restart(_found.Finished(each.Shard));
        if (_found.Has(each.Shard))
        {
            return false;
        }

        if (each.Tries == MostTries)
        {
            _failures.Add($"{each.Shard} failed {MostTries} times, last as {state}: {EndOfLog(each)}");
            return false;
        }

        if (each.Tries > 0)
        {
            progress.Note($"Resubmitting {each.Shard}, which stopped unfinished ({state}): try {each.Tries + 1} of {MostTries}");
        }

        return true;
    }

    private async Task<string> CancelJobsAsync()
    {
        try
        {
            await _slurm.CancelAsync();
            return "its Slurm jobs are cancelled";
        }
        catch (IOException error)
        {
            return $"its Slurm jobs may still be running, since {error.Message}";
        }
    }
}
