using Microsoft.Data.Sqlite;

namespace EpiMpc.Controller.Storage.Sqlite;

/// <summary>
/// Notices that another program has written into the store's own files, as <c>cp</c> does, which leaves their identities as
/// they were. What was overwritten is gone, so all that can be done is to answer no step that a start would not find.
/// </summary>
internal sealed class OverwriteGuard(DataDirectory directory)
{
    private const string Contents = "SELECT concat_ws(' ', count(*), max(run), sum(steps), max(updated_at)) FROM progress";

    private Stamp _store;
    private Stamp _log;
    private (Stamp Store, Stamp Log)? _knownOverwritten;

    // Under a log with a commit in it, another store fails SQLite's check. Under an empty one only its contents tell.
    private string? _contentsUnderEmptyLog;

    /// <summary>Whether the store got shorter during the latest write. The writer never shortens it.</summary>
    public bool HasShrunk { get; private set; }

    /// <summary>Takes the files of a new connection as sound.</summary>
    public void Begin(Database writer)
    {
        _contentsUnderEmptyLog = writer.Scalar<string>(Contents);
        _knownOverwritten = null;
        _store = Stamp.Of(directory.StorePath);
        _log = Stamp.Of(directory.LogPath);
    }

    /// <summary>Takes what has happened to the files since <see cref="RequireUntouched"/> for the writer's own doing.</summary>
    public void NoteWrite()
    {
        var store = Stamp.Of(directory.StorePath);
        HasShrunk = store.Length < _store.Length;
        _store = HasShrunk ? _store : store;
        _log = Stamp.Of(directory.LogPath);
        _contentsUnderEmptyLog = _log.Length == 0 ? _contentsUnderEmptyLog : null;
    }

    /// <summary>A file that was touched, or overwritten with its own content, passes after a check of the whole store.</summary>
    /// <exception cref="StoreException">The files are not what was written.</exception>
    public void RequireUntouched(Database writer)
    {
        (Stamp Store, Stamp Log) found = (Stamp.Of(directory.StorePath), Stamp.Of(directory.LogPath));
        if (found == (_store, _log))
        {
            return;
        }

        if (found == _knownOverwritten || found.Store.Length < _store.Length || !IsSound())
        {
            _knownOverwritten = found;
            throw new StoreException(
                "cannot write to the store: another program has overwritten its files; stop the controller and restore a backup");
        }

        // Each frame of the log has a checksum of all before it, and an old copy may have broken that chain unseen.
        if (found.Log != _log && writer.Scalar<long>("PRAGMA wal_checkpoint(TRUNCATE)") != 0)
        {
            throw new StoreException("cannot write to the store: another program has touched its log, which is still being read");
        }

        Begin(writer);
    }

    // A new connection has no pages in memory that could hide what the files hold.
    private bool IsSound()
    {
        try
        {
            using Database reader = directory.OpenForReading();
            return reader.FindCorruption() is null
                && (_contentsUnderEmptyLog is null || reader.Scalar<string>(Contents) == _contentsUnderEmptyLog);
        }
        catch (SqliteException exception) when (exception.IsCorruption() || exception.IsShortRead())
        {
            return false;
        }
    }

    private readonly record struct Stamp(long Length, DateTime WrittenAt)
    {
        // Windows lets nobody copy over an open file, and is slow to update its time.
        public static Stamp Of(string path) => !OperatingSystem.IsWindows() && new FileInfo(path) is { Exists: true } file
            ? new(file.Length, file.LastWriteTimeUtc)
            : default;
    }
}
