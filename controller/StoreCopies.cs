using EpiMpc.Controller.Storage;
using EpiMpc.Controller.Storage.Postgres;
using EpiMpc.Controller.Storage.Sqlite;

namespace EpiMpc.Controller;

/// <summary>Backups, and copies between the two kinds of store. Each fails with a <see cref="StoreException"/>.</summary>
internal static class StoreCopies
{
    /// <inheritdoc cref="StoreBackup.Write"/>
    public static void WriteBackup(string directory, string path, CancellationToken cancellation) =>
        StoreBackup.Write(directory, path, cancellation);

    /// <summary>Copies one moment of a database to a new file, as a SQLite store.</summary>
    public static void WriteBackup(ConnectionString connection, string path, CancellationToken cancellation)
    {
        using var database = new PostgresDatabase(connection, PostgresFormat.Current, keepsFormat: true);
        WriteBackup(database, path, cancellation);
    }

    /// <summary>A backup in a temporary file, which is removed when the stream is closed.</summary>
    public static Stream OpenBackup(PostgresDatabase database, CancellationToken cancellation)
    {
        string? path = null;
        Stream? copy = null;
        try
        {
            path = Path.GetTempFileName();
            WriteBackup(database, path, cancellation);
            copy = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.None, 0, FileOptions.DeleteOnClose);
            return copy;
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException)
        {
            throw new StoreException($"cannot copy the store: {exception.Message}");
        }
        finally
        {
            if (copy is null && path is not null)
            {
                File.Delete(path);
            }
        }
    }

    /// <inheritdoc cref="StoreBackup.Verify"/>
    public static (long Runs, long Steps) VerifyBackup(string path) => StoreBackup.Verify(path);

    /// <summary>Copies the runs with these ids, or all if there are none, in one transaction.</summary>
    public static CopyCount ToDatabase(
        string directory, ConnectionString connection, IReadOnlyCollection<string> ids, CancellationToken cancellation) =>
        SqliteTransfer.Read(directory, source =>
        {
            using var database = new PostgresDatabase(connection, PostgresFormat.Current);
            return PostgresTransfer.Write(database, target => new RunCopier(source, target, cancellation).Copy(ids));
        });

    /// <inheritdoc cref="ToDatabase"/>
    public static CopyCount ToDirectory(
        ConnectionString connection, string directory, IReadOnlyCollection<string> ids, CancellationToken cancellation)
    {
        using var database = new PostgresDatabase(connection, PostgresFormat.Current, keepsFormat: true);
        return PostgresTransfer.Read(database, source =>
            SqliteTransfer.Write(directory, target => new RunCopier(source, target, cancellation).Copy(ids)));
    }

    private static void WriteBackup(PostgresDatabase database, string path, CancellationToken cancellation) =>
        PostgresTransfer.Read(database, source =>
        {
            SqliteTransfer.Create(path, target => new RunCopier(source, target, cancellation).Mirror());
            return true;
        });
}
