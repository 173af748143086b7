using Microsoft.Data.Sqlite;

namespace EpiMpc.Controller.Storage.Sqlite;

/// <summary>A directory that this controller alone uses, with a store in it that is sound.</summary>
internal sealed class DataDirectory : IDisposable
{
    private const string StoreName = StoreFiles.StoreName;
    private const string ScratchPrefix = StoreName + ".scratch-";

    // A lock that another process holds fails with one of these codes.
    private const int WouldBlockOnLinux = 11;
    private const int WouldBlockOnMacOS = 35;
    private const int SharingViolationOnWindows = unchecked((int)0x80070020);

    private readonly string _path;
    private readonly bool _isTemporary;
    private readonly StoreFiles _files;
    private readonly Lock _opening = new();
    private FileStream _lock;
    private FileIdentity? _locked;
    private (FileIdentity? Store, FileIdentity? Log, FileIdentity? LogIndex) _written;

    /// <param name="path">Made if it is missing. Null takes a temporary directory, which is removed afterwards.</param>
    /// <param name="format">What the store must be, or be brought to.</param>
    /// <param name="keepsFormat">Neither makes a store nor migrates one.</param>
    /// <exception cref="StoreException">The directory or its store cannot be used. The store is as it was.</exception>
    public DataDirectory(string? path, StoreFormat format, bool keepsFormat = false)
    {
        if (keepsFormat && (path is null || !File.Exists(Path.Combine(path, StoreName))))
        {
            throw new StoreException($"there is no store in {path}", StoreFault.Absent);
        }

        _isTemporary = path is null;
        try
        {
            _path = (path is null ? Directory.CreateTempSubdirectory("epimpc-") : Directory.CreateDirectory(path)).FullName;
            _files = new StoreFiles(_path);
            _lock = Lock();
            Prepare(format, keepsFormat);
        }
        catch (Exception exception)
        {
            _lock?.Dispose();
            throw exception switch
            {
                SqliteException failure when failure.IsCorruption() => Damaged(failure.Cause()),
                SqliteException failure => new StoreException($"cannot use {StorePath}: {failure.Cause()}"),
                IOException or UnauthorizedAccessException or ArgumentException => new StoreException(
                    $"cannot use the data directory {path ?? Path.GetTempPath()}: {exception.Message}"),
                _ => exception,
            };
        }
    }

    public string StorePath => _files.Store;

    public string LogPath => _files.Log;

    /// <summary>
    /// Whether the names still lead to the files that are locked and written. An open file that has lost its name still takes
    /// writes, and they would vanish with the process.
    /// </summary>
    public bool IsInPlace => _files.Identify() == (_locked, _written.Store, _written.Log, _written.LogIndex);

    /// <summary>Grows with each <see cref="Reinstate"/>. A connection of an earlier one sees no later write.</summary>
    public int Generation { get; private set; }

    private bool HasLog => new FileInfo(_files.Log) is { Exists: true, Length: > 0 };

    /// <summary>A name for a passing file. If a crash leaves it behind, the next start removes it.</summary>
    public string NewScratchPath() => Path.Combine(_path, $"{ScratchPrefix}{Guid.NewGuid():N}");

    public Database OpenForReading()
    {
        lock (_opening)
        {
            var database = new Database(StorePath, SqliteOpenMode.ReadOnly);
            try
            {
                // SQLite opens the log by its name at the first read, which must not fall in an exchange of the files.
                database.Execute("PRAGMA user_version");
                return database;
            }
            catch (SqliteException)
            {
                database.Dispose();
                throw;
            }
        }
    }

    public Database OpenForWriting()
    {
        var database = new Database(StorePath, SqliteOpenMode.ReadWrite);
        try
        {
            // On macOS only fullfsync reaches the disk. The last statement opens the log while there is room for it.
            database.Execute("""
                PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
                PRAGMA journal_size_limit = 16777216; BEGIN IMMEDIATE; COMMIT
                """);
            (_, FileIdentity? store, FileIdentity? log, FileIdentity? logIndex) = _files.Identify();
            _written = (store, log, logIndex);
            return database;
        }
        catch (SqliteException exception)
        {
            database.Dispose();
            throw new StoreException($"cannot write to {StorePath}: {exception.Cause()}");
        }
    }

    /// <summary>
    /// Puts the store back after its files were replaced. Only the writer's open files are sure to hold every answered step:
    /// a copy may be older than its log, so the store is written anew from them.
    /// </summary>
    /// <returns>The writer's new connection, and the folder with the files that were in the way.</returns>
    /// <exception cref="StoreException">It cannot be done at present. The writer's connection is as it was.</exception>
    public (Database Writer, string Displaced) Reinstate(Database writer)
    {
        if (!File.Exists(StorePath) && !File.Exists(_files.Successor))
        {
            // It may be on its way somewhere, or back.
            throw new StoreException("cannot write to the store: it was removed");
        }

        try
        {
            lock (_opening)
            {
                if (FileIdentity.Of(_files.Lock) != _locked)
                {
                    FileStream renewed = Lock();
                    _lock.Dispose();
                    _lock = renewed;
                }

                File.Delete(_files.Draft);
                writer.CopyTo(_files.Draft);
                File.Move(_files.Draft, _files.Successor, overwrite: true);
                string displaced = _files.InstallSuccessor();
                Generation++;
                return (OpenForWriting(), displaced);
            }
        }
        catch (Exception exception) when (exception is SqliteException or IOException or UnauthorizedAccessException)
        {
            string cause = exception is SqliteException failure ? failure.Cause() : exception.Message;
            throw new StoreException($"cannot write to the store: its files were replaced, and it cannot be put back: {cause}");
        }
    }

    public void Dispose()
    {
        _lock.Dispose();
        if (_isTemporary && Directory.Exists(_path))
        {
            Directory.Delete(_path, recursive: true);
        }
    }

    // The system drops the lock when the process ends, however it ends, so it is never stale.
    private FileStream Lock()
    {
        try
        {
            var held = new FileStream(_files.Lock, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None);
            _locked = FileIdentity.Of(_files.Lock);
            return held;
        }
        catch (IOException exception)
            when (exception.HResult is WouldBlockOnLinux or WouldBlockOnMacOS or SharingViolationOnWindows)
        {
            throw new StoreException($"another controller is using the data directory {_path}", StoreFault.InUse);
        }
    }

    private void Prepare(StoreFormat format, bool keepsFormat)
    {
        if (!File.Exists(StorePath) && File.Exists(_files.Successor))
        {
            _files.InstallSuccessor();
        }

        File.Delete(_files.Successor);
        Array.ForEach(Directory.GetFiles(_path, ScratchPrefix + "*"), File.Delete);
        if (!File.Exists(StorePath))
        {
            Create(format);
        }
        else if (Inspect(format) < format.Version && !keepsFormat)
        {
            using Database database = OpenForWriting();
            format.Migrate(database);
        }
    }

    // The store gets its name only when it is whole, so an empty or half-made one is always damage.
    private void Create(StoreFormat format)
    {
        if (HasLog)
        {
            throw new StoreException(
                $"{StorePath} is missing, but its log {StoreName}-wal is there; restore it or move the log");
        }

        string draft = _files.Draft;
        File.Delete(draft);
        using (var database = new Database(draft, SqliteOpenMode.ReadWriteCreate))
        {
            database.Execute("PRAGMA journal_mode = MEMORY");
            format.Migrate(database);
        }

        File.Move(draft, StorePath);
    }

    /// <returns>The store's version.</returns>
    private long Inspect(StoreFormat format)
    {
        // SQLite would take an empty file for a new database, and delete its log.
        using (FileStream file = File.Open(StorePath, FileMode.Open, FileAccess.Read, FileShare.ReadWrite))
        {
            if (file.Length == 0)
            {
                throw Damaged("it is empty");
            }
        }

        // Even a reader makes files beside a database, unless it is told that there is no log to read.
        string uri = "file:" + Uri.EscapeDataString(StorePath) + (HasLog ? "" : "?immutable=1");
        using var database = new Database(uri, SqliteOpenMode.ReadOnly);
        long version = StoreFormat.VersionOf(database) ?? throw Unusable("is not an EpiMpc store");
        if (version > format.Version)
        {
            throw Unusable($"needs a newer EpiMpc (it has format {version}, and this one reads up to {format.Version})");
        }

        return database.FindCorruption() is { } fault ? throw Damaged(fault) : version;
    }

    private StoreException Damaged(string cause) => Unusable($"is damaged ({cause})", StoreFault.Damaged);

    private StoreException Unusable(string cause, StoreFault fault = StoreFault.Unavailable) =>
        new($"{StorePath} {cause}; it was left as it is", fault);
}
