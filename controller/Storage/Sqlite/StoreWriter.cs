using Microsoft.Data.Sqlite;

namespace EpiMpc.Controller.Storage.Sqlite;

/// <summary>
/// The one connection that writes. A lone write is committed on its caller's thread; those that arrive meanwhile share
/// the next commit, so many runs pay for one sync.
/// </summary>
internal sealed class StoreWriter : IDisposable
{
    private readonly Lock _queue = new();
    private readonly Lock _connection = new();
    private readonly DataDirectory _directory;
    private readonly Action<string> _onReinstated;
    private readonly OverwriteGuard _guard;
    private Database _database;
    private List<Write> _waiting = [];
    private bool _isCommitting;
    private bool _isClosed;
    private volatile bool _hasFailed;

    /// <param name="directory">Where the store is.</param>
    /// <param name="onReinstated">Is told the folder with the files that had taken the store's place.</param>
    public StoreWriter(DataDirectory directory, Action<string> onReinstated)
    {
        _directory = directory;
        _onReinstated = onReinstated;
        _database = directory.OpenForWriting();
        _guard = new OverwriteGuard(directory);
        _guard.Begin(_database);
    }

    /// <summary>Whether the latest write failed.</summary>
    public bool HasFailed => _hasFailed;

    /// <summary>Ends when the change is on disk. It may be tried twice, the first try being rolled back.</summary>
    /// <exception cref="StoreException">The change is not known to be on disk.</exception>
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

    /// <summary>Returns once the store's names lead to the files that are written.</summary>
    /// <exception cref="StoreException">They do not, and the store cannot be put back at present.</exception>
    public void RequireInPlace()
    {
        if (_directory.IsInPlace)
        {
            return;
        }

        lock (_connection)
        {
            if (!_isClosed && !_directory.IsInPlace)
            {
                (Database renewed, string displaced) = _directory.Reinstate(_database);
                _database.Dispose();
                _database = renewed;
                _guard.Begin(renewed);
                _onReinstated(displaced);
            }
        }
    }

    /// <summary>Returns once the store's files are in place, and hold what was written.</summary>
    /// <exception cref="StoreException">They do not.</exception>
    public void RequireSound()
    {
        lock (_connection)
        {
            if (_isClosed)
            {
                throw new StoreException("cannot write to the store: it was closed");
            }

            try
            {
                RequireInPlace();
                _guard.RequireUntouched(_database);
            }
            catch (SqliteException exception)
            {
                throw exception.Explain("write to");
            }
        }
    }

    public void Dispose()
    {
        lock (_connection)
        {
            if (_isClosed)
            {
                return;
            }

            try
            {
                RequireSound();
            }
            catch (StoreException)
            {
                // The log has the newest steps, and must not go into a file that is not the store's.
                _database.KeepLogOnClose();
            }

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
            RequireSound();
            try
            {
                _database.InTransaction(writes: true, () => batch.ForEach(write => write.Change(_database)));
            }
            finally
            {
                _guard.NoteWrite();
            }

            // The files may have been replaced during the commit.
            RequireInPlace();
            if (_guard.HasShrunk)
            {
                _guard.RequireUntouched(_database);
            }

            _hasFailed = false;
            batch.ForEach(write => write.SetResult());
        }
        catch (SqliteException exception) when (batch.Count > 1 && exception.SqliteErrorCode != SQLitePCL.raw.SQLITE_BUSY)
        {
            // One write that does not fit must not take the others with it.
            batch.ForEach(write => Commit([write]));
        }
        catch (SqliteException exception)
        {
            _hasFailed = true;
            ReuseLog();
            batch.ForEach(write => write.SetException(exception.Explain("write to")));
        }
        catch (Exception exception)
        {
            _hasFailed = true;
            batch.ForEach(write => write.SetException(exception));
        }
    }

    // On a full disk the log cannot grow, but after a checkpoint it is written again from its start.
    private void ReuseLog()
    {
        try
        {
            _guard.RequireUntouched(_database);
            _database.Execute("PRAGMA wal_checkpoint(PASSIVE)");
            _guard.NoteWrite();
        }
        catch (Exception exception) when (exception is SqliteException or StoreException)
        {
            // The write's own failure is the one to report.
        }
    }

    private sealed class Write(Action<Database> change) : TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously)
    {
        public Action<Database> Change { get; } = change;
    }
}
