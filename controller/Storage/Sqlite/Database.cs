using Microsoft.Data.Sqlite;

namespace EpiMpc.Controller.Storage.Sqlite;

/// <summary>
/// One SQLite connection, for one thread at a time. Each statement is prepared once; its values are <c>$1</c>, <c>$2</c>...
/// </summary>
internal sealed class Database : IDisposable
{
    // Only another program, such as the sqlite3 shell, can hold a lock for long.
    private const int LockSeconds = 1;

    private readonly Dictionary<string, SqliteCommand> _statements = [];
    private readonly SqliteConnection _connection;

    public Database(string source, SqliteOpenMode mode)
    {
        _connection = new SqliteConnection(new SqliteConnectionStringBuilder
        {
            DataSource = source,
            Mode = mode,
            Pooling = false,
            DefaultTimeout = LockSeconds,
        }.ToString());
        _connection.Open();
    }

    public SQLitePCL.sqlite3 Handle => _connection.Handle!;

    public void Execute(string sql, params ReadOnlySpan<object> values) => Bind(sql, values).ExecuteNonQuery();

    public T Scalar<T>(string sql, params ReadOnlySpan<object> values) => (T)Bind(sql, values).ExecuteScalar()!;

    public SqliteDataReader Query(string sql, params ReadOnlySpan<object> values) => Bind(sql, values).ExecuteReader();

    /// <summary>All of the work or none of it, on one snapshot of the database.</summary>
    public void InTransaction(bool writes, Action work)
    {
        Execute(writes ? "BEGIN IMMEDIATE" : "BEGIN");
        try
        {
            work();
            Execute("COMMIT");
        }
        finally
        {
            // After some failures, a full disk among them, SQLite may have rolled back by itself.
            if (SQLitePCL.raw.sqlite3_get_autocommit(Handle) == 0)
            {
                Execute("ROLLBACK");
            }
        }
    }

    /// <summary>Writes one snapshot of the database to a file, and syncs it. Writers neither wait nor restart it.</summary>
    /// <param name="path">No file may have this name, which a failure leaves free again.</param>
    /// <param name="cancellation">Stops the copy with an exception.</param>
    public void CopyTo(string path, CancellationToken cancellation = default)
    {
        try
        {
            using (cancellation.Register(() => SQLitePCL.raw.sqlite3_interrupt(Handle)))
            {
                cancellation.ThrowIfCancellationRequested();
                Execute("VACUUM INTO $1", Path.GetFullPath(path));
            }

            using FileStream copy = File.Open(path, FileMode.Open, FileAccess.Write);
            copy.Flush(flushToDisk: true);
        }
        catch (Exception) when (File.Exists(path))
        {
            File.Delete(path);
            cancellation.ThrowIfCancellationRequested();
            throw;
        }
    }

    /// <summary>The first fault that SQLite's check of the whole file finds; null if there is none.</summary>
    public string? FindCorruption()
    {
        string verdict = Scalar<string>("PRAGMA integrity_check(1)");
        return verdict == "ok" ? null : verdict.Split('\n')[^1];
    }

    /// <summary>Closing would otherwise move the log into the database, and delete it.</summary>
    public void KeepLogOnClose() =>
        SQLitePCL.raw.sqlite3_db_config(Handle, SQLitePCL.raw.SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, out _);

    public void Dispose()
    {
        foreach (SqliteCommand statement in _statements.Values)
        {
            statement.Dispose();
        }

        _connection.Dispose();
    }

    private SqliteCommand Bind(string sql, ReadOnlySpan<object> values)
    {
        if (!_statements.TryGetValue(sql, out SqliteCommand? statement))
        {
            statement = new SqliteCommand(sql, _connection);
            _statements[sql] = statement;
            for (int i = 1; i <= values.Length; i++)
            {
                statement.Parameters.Add(new SqliteParameter { ParameterName = $"${i}" });
            }
        }

        for (int i = 0; i < values.Length; i++)
        {
            statement.Parameters[i].Value = values[i];
        }

        return statement;
    }
}
