using Microsoft.Data.Sqlite;

namespace EpiMpc.Controller.Storage.Sqlite;

/// <summary>
/// The one connection that writes. A lone write is committed on its caller's thread; those that arrive meanwhile share
/// the next commit, so many runs pay for one sync.
/// </summary>
internal sealed class StoreWriter(DataDirectory directory) : IDisposable
{
    private readonly Database _database = directory.OpenForWriting();
    private readonly Lock _queue = new();
    private readonly Lock _connection = new();
    private List<Write> _waiting = [];
    private bool _isCommitting;
    private bool _isClosed;

    /// <summary>Ends when the change is on disk. It may be tried twice, the first try being rolled back.</summary>
    /// <exception cref="StoreException">Nothing was written.</exception>
    public Task WriteAsync(Action<Database> change)
    {
        var write = new Write(change);
        lock (_queue)
        {
            _waiting.Add(write);
            if (_isCommitting)
            {
                return write.Task;
            }

            _isCommitting = true;
        }

        CommitWaiting();
        return write.Task;
    }

    public void Dispose()
    {
        lock (_connection)
        {
            _isClosed = true;
            _database.Dispose();
        }
    }

    private void CommitWaiting()
    {
        List<Write> batch;
        lock (_queue)
        {
            batch = _waiting;
            _waiting = [];
        }

        lock (_connection)
        {
            Commit(batch);
        }

        lock (_queue)
        {
            _isCommitting = _waiting.Count > 0;
            if (_isCommitting)
            {
                _ = Task.Run(CommitWaiting);
            }
        }
    }

    private void Commit(List<Write> batch)
    {
        try
        {
            // An open file that has lost its name still takes writes, and they would vanish with the process.
            if (_isClosed || !File.Exists(directory.StorePath))
            {
                throw new StoreException($"cannot write to the store: it was {(_isClosed ? "closed" : "removed")}");
            }

            _database.InTransaction(writes: true, () => batch.ForEach(write => write.Change(_database)));
            batch.ForEach(write => write.SetResult());
        }
        catch (SqliteException exception) when (batch.Count > 1 && exception.SqliteErrorCode != SQLitePCL.raw.SQLITE_BUSY)
        {
            // One write that does not fit must not take the others with it.
            batch.ForEach(write => Commit([write]));
        }
        catch (SqliteException exception)
        {
            ReuseLog();
            batch.ForEach(write => write.SetException(exception.Explain("write to")));
        }
        catch (Exception exception)
        {
            batch.ForEach(write => write.SetException(exception));
        }
    }

    // On a full disk the log cannot grow, but after a checkpoint it is written again from its start.
    private void ReuseLog()
    {
        try
        {
            _database.Execute("PRAGMA wal_checkpoint(PASSIVE)");
        }
        catch (SqliteException)
        {
            // The write's own failure is the one to report.
        }
    }

    private sealed class Write(Action<Database> change) : TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously)
    {
        public Action<Database> Change { get; } = change;
    }
}
