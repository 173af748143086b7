using System.CommandLine;
using EpiMpc.Cli.Output;
using EpiMpc.Cli.Progress;
using EpiMpc.CommandLine;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Sharding;

namespace EpiMpc.Cli.Sharding;

/// <summary>Gets the results of some work as <see cref="ShardFlags"/> ask: here, from shards, or by Slurm.</summary>
internal sealed class WorkSession<T>(ShardFlags flags, ParseResult parsed, Presenter presenter, IndexedWork work) : IDisposable
{
    private Journal<T>? _journal;

    private TextWriter Error => parsed.InvocationConfiguration.Error;

    private string Folder => presenter.Folder!.PathOf("");

    /// <summary>Returns every result in the order of the indices, or null if it has done one shard and has said so.</summary>
    /// <param name="compute">Gives the results of these indices, in any order. A merge never calls it.</param>
    /// <param name="cancellation">Stops the work, and keeps what is finished.</param>
    public async Task<T[]?> RunAsync(Func<int[], IEnumerable<(int Index, T Result)>> compute, CancellationToken cancellation)
    {
        if (flags.ComputesHere(parsed))
        {
            Shard? shard = flags.ShardOf(parsed);
            _journal = new Journal<T>(Folder, work, shard, Note);
            Complete(_journal, compute, cancellation);
            if (shard is null)
            {
                return Results([.. _journal.Entries]);
            }

            Announce(shard, _journal);
            return null;
        }

        SlurmJob? job = flags.JobOf(parsed);
        ShardSet<T> shards = job is null ? new ShardSet<T>(Folder, work) : await SubmitAsync(job, cancellation);
        JournalEntry<T>[] entries = shards.Merge();
        if (shards.LeftOut is { } leftOut)
        {
            Note(leftOut);
        }

        return Results(entries);
    }

    /// <summary>Call it once the results are safely written. Shards stay, so that they can be merged again.</summary>
    public void DeleteCheckpoint() => _journal?.Delete();

    public void Dispose() => _journal?.Dispose();

    private void Note(string note) => Error.WriteLine(UserText.Escape(note));

    private T[] Results(JournalEntry<T>[] entries)
    {
        if (JournalFormat.UnlikeHosts(entries, work) is { } warning)
        {
            presenter.Warn(warning);
        }

        return [.. entries.Select(entry => entry.Result)];
    }

    private ProgressBar StartProgress(int done, int total, string place)
    {
        if (done > 0)
        {
            Note($"Continuing from {done} of {total} {work.Item}s in {place}");
        }

        return new ProgressBar(Error, StatusLine.IsErrorTerminal, done, total, TimeProvider.System) { Items = $"{work.Item}s" };
    }

    private void Complete(
        Journal<T> journal, Func<int[], IEnumerable<(int Index, T Result)>> compute, CancellationToken cancellation)
    {
        using ProgressBar progress = StartProgress(journal.Count, journal.Size, journal.Path);
        progress.Show(journal.Count);
        try
        {
            journal.Complete(compute, done => progress.Show(done));
        }
        catch (Exception) when (journal.Count == 0)
        {
            journal.Delete();
            throw;
        }
        catch (OperationCanceledException) when (cancellation.IsCancellationRequested)
        {
            string kept = $"{journal.Count} of {journal.Size} {work.Item}s are kept in {journal.Path}";
            throw new CommandException($"interrupted; {kept}; run the same command to continue", ExitCode.Interrupted);
        }
    }

    private void Announce(Shard shard, Journal<T> journal) => presenter.PresentWithoutReport(
        $"Finished {shard}, with {Wording.Count(journal.Count, work.Item)}, in {journal.Path}. Once all are there, use --merge.",
        json =>
        {
            json.WriteNumber("shard", shard.Number);
            json.WriteNumber("shards", shard.Count);
            json.WriteNumber("items", journal.Count);
            json.WriteString("file", journal.Path);
        });

    private async Task<ShardSet<T>> SubmitAsync(SlurmJob job, CancellationToken cancellation)
    {
        using IDisposable claim = FileClaim.Take(Path.Combine(Folder, $"slurm-{work.Digest()}"), $"this {work.Name}");
        var slurm = new SlurmCommands(job, SlurmRun<T>.LogsOf(Folder, work, job.Shards));
        var run = new SlurmRun<T>(slurm, Folder, work, job.Shards, TimeProvider.System);
        using ProgressBar progress = StartProgress(run.Done, work.Count, Folder);
        return await run.CompleteAsync(progress, cancellation);
    }
}
