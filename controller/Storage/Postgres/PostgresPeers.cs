using static EpiMpc.Controller.Storage.Postgres.RunColumns;

namespace EpiMpc.Controller.Storage.Postgres;

/// <summary>The controllers that share a database. They know each other only by what it shows.</summary>
internal sealed class PostgresPeers(PostgresDatabase database, ClaimSession session) : IPeers
{
    // pg_locks shows a 64-bit key as two halves.
    private const string Locks = """
        SELECT (classid::bigint << 32) | objid::bigint FROM pg_locks
        WHERE locktype = 'advisory' AND objsubid = 1 AND granted
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
        """;

    // One query serves all watchers. NOTIFY would be prompter, but makes the commits of all runs wait for each other.
    private static readonly TimeSpan PollInterval = TimeSpan.FromMilliseconds(50);

    private readonly Dictionary<TaskCompletionSource, RunPosition> _watchers = [];
    private bool _isPolling;

    public ValueTask<Claim> ClaimAsync(string id, RunPosition known) => session.ClaimAsync(id, known);

    public ValueTask ReleaseAsync(string id) => session.ReleaseAsync(id);

    public IReadOnlySet<string> Claimed(IEnumerable<string> ids)
    {
        HashSet<long> locks = [.. database.Read(connection => connection.Query(found => found.GetInt64(0), Locks))];
        return ids.Where(id => locks.Contains(LockOf(id))).ToHashSet();
    }

    public async Task WaitForChangeAsync(RunPosition seen, Task changedHere, CancellationToken cancellation)
    {
        var watcher = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        lock (_watchers)
        {
            _watchers[watcher] = seen;
            if (!_isPolling)
            {
                _isPolling = true;
                _ = Task.Run(PollAsync, CancellationToken.None);
            }
        }

        try
        {
            await Task.WhenAny(changedHere, watcher.Task).WaitAsync(cancellation);
        }
        finally
        {
            watcher.TrySetResult();
            lock (_watchers)
            {
                _watchers.Remove(watcher);
            }
        }
    }

    private async Task PollAsync()
    {
        while (true)
        {
            await Task.Delay(PollInterval);
            KeyValuePair<TaskCompletionSource, RunPosition>[] watchers;
            lock (_watchers)
            {
                watchers = [.. _watchers];
                _isPolling = watchers.Length > 0;
                if (!_isPolling)
                {
                    return;
                }
            }

            HashSet<RunPosition> present = Positions([.. watchers.Select(watcher => watcher.Value.Key).Distinct()]);
            foreach ((TaskCompletionSource watcher, RunPosition seen) in watchers)
            {
                if (!present.Contains(seen))
                {
                    watcher.TrySetResult();
                }
            }
        }
    }

    private HashSet<RunPosition> Positions(long[] keys)
    {
        try
        {
            return [.. database.Read(connection =>
                connection.Query(ReadPosition, "SELECT run, steps FROM epimpc.progress WHERE run = ANY($1)", keys))];
        }
        catch (Exception)
        {
            // Every watcher then reads for itself, and reports the failure to its client.
            return [];
        }
    }
}
