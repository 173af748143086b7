using EpiMpc.Benchmarks.Measuring;
using Microsoft.Data.Sqlite;

namespace EpiMpc.Benchmarks.Service;

/// <summary>The least that SQLite does to keep some bytes: one prepared insert, with a write-ahead log and full sync.</summary>
internal sealed class BareCommit : IDisposable
{
    private readonly SqliteConnection _database;
    private readonly SqliteCommand _insert;

    public BareCommit(string folder)
    {
        var settings = new SqliteConnectionStringBuilder { DataSource = Path.Combine(folder, "bare.db"), Pooling = false };
        _database = new SqliteConnection(settings.ToString());
        _database.Open();
        _insert = _database.CreateCommand();
        _insert.CommandText = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE steps (content BLOB)";
        _insert.ExecuteNonQuery();
        _insert.CommandText = "INSERT INTO steps VALUES ($content)";
        _insert.Parameters.Add("$content", SqliteType.Blob);
    }

    /// <returns>Milliseconds.</returns>
    public double Time(byte[] content)
    {
        _insert.Parameters[0].Value = content;
        return Timing.Of(_insert.ExecuteNonQuery).Elapsed.TotalMilliseconds;
    }

    public void Dispose()
    {
        _insert.Dispose();
        _database.Dispose();
    }
}
