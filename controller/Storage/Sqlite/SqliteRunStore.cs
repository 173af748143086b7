using EpiMpc.Optimization;
using Microsoft.Data.Sqlite;
using static EpiMpc.Controller.Storage.StoreColumns;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Storage.Sqlite;

/// <summary>The store as one SQLite file, with the tables of <see cref="StoreFormat"/>.</summary>
internal sealed class SqliteRunStore(DataDirectory directory, StoreWriter writer, StoreReaders readers, TimeProvider clock)
    : IRunStore
{
    private const string Rows = $"SELECT {RowColumns} FROM runs JOIN progress USING (run)";

    public static RunRow? FindRow(Database database, string id)
    {
        using SqliteDataReader found = database.Query(Rows + " WHERE id = $1", id);
        return found.Read() ? Row(found) : null;
    }

    /// <summary>The values are those of <c>id, scenario_name, created_at, open, opened, nominal</c>.</summary>
    /// <returns>The new run's key.</returns>
    public static long InsertRun(Database database, params ReadOnlySpan<object> values)
    {
        database.Execute("INSERT INTO runs VALUES (NULL, $1, $2, $3, $4, $5, $6)", values);
        return database.Scalar<long>("SELECT last_insert_rowid()");
    }

    public static void InsertStep(Database database, long key, uint number, StepRecord step) =>
        database.Execute("INSERT INTO steps VALUES ($1, $2, $3, $4)", key, number, step.Record, step.Plan!);

    public async Task<long> AddRunAsync(Wire.OpenRun open, string scenarioName, Wire.RunOpened opened, Plan nominal)
    {
        string now = RunRecord.Timestamp(clock);
        object[] values = [opened.RunId, scenarioName, now, Blob.Of(open), Blob.Of(opened), WarmStart.Write(nominal)];
        long key = 0;
        await writer.WriteAsync(database =>
        {
            key = InsertRun(database, values);
            database.Execute(
                "INSERT INTO progress (run, steps, time, status, updated_at) VALUES ($1, 0, 0, $2, $3)",
                key, (int)opened.Status, now);
        });
        return key;
    }

    public Task AddStepAsync(long key, Wire.Sample sample, Wire.Policy policy, Plan plan, byte[]? posterior, byte[]? past = null)
    {
        string now = RunRecord.Timestamp(clock);
        var stored = StepRecord.Of(sample, policy, now);
        object[] progress =
        [
            key, sample.Step + 1, RunRecord.SummaryTime(sample), (int)policy.Status, now, BlobOrNull(posterior),
            WarmStart.Write(plan), BlobOrNull(past),
        ];
        return writer.WriteAsync(database =>
        {
            InsertStep(database, key, sample.Step, stored);
            database.Execute(
                "UPDATE progress SET steps = $2, time = $3, status = $4, updated_at = $5, posterior = $6, warm_start = $7, "
                + "past = $8, belief = NULL WHERE run = $1",
                progress);
        });
    }

    public Task AddPosteriorAsync(long key, uint steps, byte[] posterior) => writer.WriteAsync(database => database.Execute(
        "UPDATE progress SET posterior = $3 WHERE run = $1 AND steps = $2", key, steps, Blob.Of(posterior)));

    public Task DeleteAsync(long key) => writer.WriteAsync(database => database.Execute(
        "DELETE FROM steps WHERE run = $1; DELETE FROM progress WHERE run = $1; DELETE FROM runs WHERE run = $1", key));

    public RunRow? FindRow(string id) => ReadRun(id, (_, row) => row);

    public StoredRun? Find(string id) => ReadRun(id, (database, row) =>
    {
        using SqliteDataReader found = database.Query("SELECT open, opened FROM runs WHERE run = $1", row.Key);
        found.Read();
        return RunRecord.Read(row, found.Bytes(0), found.Bytes(1));
    });

    public RunCheckpoint? FindCheckpoint(string id) => ReadRun(id, (database, row) =>
    {
        using SqliteDataReader found = database.Query(
            $"SELECT {CheckpointColumns} FROM runs JOIN progress USING (run) WHERE run = $1", row.Key);
        found.Read();
        return found.Checkpoint(0).Read(row);
    });

    public List<RunRow> List(long before, int count) => readers.Read(database =>
    {
        using SqliteDataReader found = database.Query(Rows + " WHERE run < $1 ORDER BY run DESC LIMIT $2", before, count);
        List<RunRow> rows = [];
        while (found.Read())
        {
            rows.Add(Row(found));
        }

        return rows;
    });

    public StepPage? Steps(string id, uint first, int count, bool omitPlans) =>
        ReadRun(id, (database, row) => StepRecord.ReadPage(row, first, count, Records(database, row.Key, first, omitPlans)));

    public Stream OpenBackup(CancellationToken cancellation) => StoreBackup.Open(directory, readers, cancellation);

    public async Task<bool> IsWritableAsync()
    {
        try
        {
            writer.RequireSound();
            if (writer.HasFailed)
            {
                // No run has the key 0.
                await writer.WriteAsync(database =>
                    database.Execute("INSERT OR REPLACE INTO steps VALUES (0, 0, zeroblob($1), x'')", TrialBytes));
                await writer.WriteAsync(database => database.Execute("DELETE FROM steps WHERE run = 0"));
            }

            return true;
        }
        catch (StoreException)
        {
            return false;
        }
    }

    private static IEnumerable<StepRecord> Records(Database database, long key, uint first, bool omitPlans)
    {
        string query = omitPlans
            ? "SELECT record FROM steps WHERE run = $1 AND step >= $2 ORDER BY step"
            : "SELECT record, plan FROM steps WHERE run = $1 AND step >= $2 ORDER BY step";
        using SqliteDataReader found = database.Query(query, key, first);
        while (found.Read())
        {
            yield return new StepRecord(found.Bytes(0), omitPlans ? null : found.Bytes(1));
        }
    }

    private static RunRow Row(SqliteDataReader found) => found.ToRunRow(found.GetString(2));

    /// <summary>Reads a run's row and more of the run from one snapshot. Null if there is no such run.</summary>
    private T? ReadRun<T>(string id, Func<Database, RunRow, T> read)
        where T : class => readers.Read(database => FindRow(database, id) is { } row ? read(database, row) : null);
}
