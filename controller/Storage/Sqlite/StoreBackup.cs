using Microsoft.Data.Sqlite;

namespace EpiMpc.Controller.Storage.Sqlite;

/// <summary>Copies a store as it is at one moment, in its own format, whether or not a controller is writing to it.</summary>
internal static class StoreBackup
{
    /// <summary>Copies the store of a data directory to a new file. It takes no lock, and changes no run.</summary>
    /// <exception cref="StoreException">There is no store, it is damaged, or the copy cannot be written.</exception>
    public static void Write(string directory, string path, CancellationToken cancellation)
    {
        try
        {
            using Database database = OpenToRead(directory);
            database.CopyTo(path, cancellation);
        }
        catch (SqliteException exception)
        {
            throw exception.Explain("copy");
        }
    }

    /// <summary>A connection to the store of a data directory, whether or not a controller is using it.</summary>
    /// <exception cref="StoreException">There is no store.</exception>
    public static Database OpenToRead(string directory)
    {
        string store = new StoreFiles(Path.GetFullPath(directory)).Store;
        return File.Exists(store)
            ? new Database(store, SqliteOpenMode.ReadOnly)
            : throw new StoreException($"there is no store in {directory}", StoreFault.Absent);
    }

    /// <summary>A copy beside the store, which is removed when the stream is closed.</summary>
    /// <exception cref="StoreException">The store is damaged, or the copy cannot be written.</exception>
    public static Stream Open(DataDirectory directory, StoreReaders readers, CancellationToken cancellation)
    {
        string path = directory.NewScratchPath();
        try
        {
            using (Database database = readers.OpenAnother())
            {
                database.CopyTo(path, cancellation);
            }

            return new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.None, 0, FileOptions.DeleteOnClose);
        }
        catch (SqliteException exception)
        {
            throw exception.Explain("copy");
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            throw new StoreException($"cannot copy the store: {exception.Message}");
        }
    }

    /// <summary>Checks a copy as a start would.</summary>
    /// <returns>How many runs and steps it holds.</returns>
    /// <exception cref="StoreException">It is not a sound store.</exception>
    public static (long Runs, long Steps) Verify(string path)
    {
        try
        {
            string uri = $"file:{Uri.EscapeDataString(Path.GetFullPath(path))}?immutable=1";
            using var database = new Database(uri, SqliteOpenMode.ReadOnly);
            string? fault = StoreFormat.VersionOf(database) is null ? "it is not an EpiMpc store" : database.FindCorruption();
            if (fault is not null)
            {
                throw StoreException.Damage(fault);
            }

            long runs = database.Scalar<long>("SELECT count(*) FROM runs");
            return (runs, database.Scalar<long>("SELECT coalesce(sum(steps), 0) FROM progress"));
        }
        catch (SqliteException exception)
        {
            throw exception.Explain("check the copy of");
        }
    }
}
