using System.Security.Cryptography;
using System.Text;
using EpiMpc.Optimization;
using Npgsql;
using static EpiMpc.Controller.Storage.Postgres.RunColumns;
using static EpiMpc.Controller.Storage.StoreColumns;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Storage.Postgres;

/// <summary>The store as the tables of <see cref="PostgresFormat"/>, which any number of controllers may share.</summary>
/// <param name="database">Where the tables are.</param>
/// <param name="session">Tells whether the database is there.</param>
/// <param name="clock">Dates what is stored.</param>
/// <param name="openBackup">Copies the runs into a SQLite store.</param>
internal sealed class PostgresRunStore(
    PostgresDatabase database, ClaimSession session, TimeProvider clock, Func<CancellationToken, Stream> openBackup) : IRunStore
{
    private const string AddRun = """
        WITH added AS (
            INSERT INTO epimpc.runs (id, scenario_name, created_at, open, opened, nominal) VALUES ($1, $2, $3, $4, $5, $6)
            RETURNING run)
        INSERT INTO epimpc.progress (run, steps, time, status, updated_at) SELECT run, 0, 0, $7, $3 FROM added RETURNING run
        """;

    // The run moves on only from where its driver saw it, so a controller that has lost its claim cannot fork it.
    private const string AddStep = """
        WITH moved AS (
            UPDATE epimpc.progress
            SET steps = steps + 1, time = $3, status = $4, updated_at = $5, warm_start = $6, posterior = $7, past = $8,
                belief = NULL
            WHERE run = $1 AND steps = $2 RETURNING run)
        INSERT INTO epimpc.steps SELECT run, $2, $9, $10 FROM moved
        """;

    // Only the steps that can fit in a page are sent. A blob's length is known without reading it.
    private const string Page = """
        SELECT record, plan FROM (
            SELECT step, record, plan, sum(bytes) OVER (ORDER BY step) - bytes AS earlier FROM (
                SELECT step, record, CASE WHEN $4 THEN plan END AS plan,
                    length(record) + CASE WHEN $4 THEN length(plan) ELSE 0 END AS bytes
                FROM epimpc.steps
                WHERE run = (SELECT run FROM epimpc.runs WHERE id = $1) AND step >= $2 AND step < $2 + $3) AS asked) AS sized
        WHERE earlier <= $5 ORDER BY step
        """;

    // A probe is answered within the time that its sender usually allows, even if the database hangs.
    private static readonly TimeSpan ProbeTimeout = TimeSpan.FromSeconds(2);

    private volatile bool _hasFailed;

    public Task<long> AddRunAsync(Wire.OpenRun open, string scenarioName, Wire.RunOpened opened, Plan nominal)
    {
        object[] values =
        [
            opened.RunId, Encoding.UTF8.GetBytes(scenarioName), RunRecord.Timestamp(clock), Blob.Of(open), Blob.Of(opened),
            WarmStart.Write(nominal), (int)opened.Status,
        ];
        return WriteAsync(async connection =>
        {
            await using NpgsqlCommand command = connection.Command(AddRun, values);
            return (long)(await command.ExecuteScalarAsync())!;
        });
    }

    public async Task AddStepAsync(
        long key, Wire.Sample sample, Wire.Policy policy, Plan plan, byte[]? posterior, byte[]? past = null)
    {
        string now = RunRecord.Timestamp(clock);
        var stored = StepRecord.Of(sample, policy, now);
        object[] values =
        [
            key, sample.Step, RunRecord.SummaryTime(sample), (int)policy.Status, now, WarmStart.Write(plan),
            BlobOrNull(posterior), BlobOrNull(past), stored.Record, stored.Plan!,
        ];
        if (await ExecuteAsync((AddStep, values)) == 0)
        {
            throw new StoreException("cannot write to the database: another controller has changed the run");
        }
    }

    public Task AddPosteriorAsync(long key, uint steps, byte[] posterior) => ExecuteAsync(
        ("UPDATE epimpc.progress SET posterior = $3 WHERE run = $1 AND steps = $2", [key, steps, Blob.Of(posterior)]));

    // The progress goes first: that waits for a step which is being added, and shuts out any later one.
    public Task DeleteAsync(long key) => WriteAsync(async connection =>
    {
        await using NpgsqlBatch batch = connection.Batch(
            ("DELETE FROM epimpc.progress WHERE run = $1", [key]),
            ("DELETE FROM epimpc.steps WHERE run = $1", [key]),
            ("DELETE FROM epimpc.runs WHERE run = $1", [key]));

        // The time grows with the run.
        batch.Timeout = 0;
        return await batch.ExecuteNonQueryAsync();
    });

    public RunRow? FindRow(string id) => ReadRun(id, RowColumns, ReadRow);

    public StoredRun? Find(string id) => ReadRun(
        id, $"{RowColumns}, open, opened",
        found => RunRecord.Read(ReadRow(found), found.Bytes(AfterRow), found.Bytes(AfterRow + 1)));

    public RunCheckpoint? FindCheckpoint(string id) =>
        ReadRun(id, $"{RowColumns}, {CheckpointColumns}", found => found.Checkpoint(AfterRow).Read(ReadRow(found)));

    public List<RunRow> List(long before, int count) => database.Read(connection =>
        connection.Query(ReadRow, $"SELECT {RowColumns} FROM {Tables} WHERE run < $1 ORDER BY run DESC LIMIT $2", before, count));

    public StepPage? Steps(string id, uint first, int count, bool omitPlans) => database.Read(connection =>
    {
        using NpgsqlBatch batch = connection.Batch(
            ($"SELECT {RowColumns} FROM {Tables} WHERE id = $1", [SearchableId(id)]),
            (Page, [SearchableId(id), first, count, !omitPlans, StepRecord.PageBytes]));
        using NpgsqlDataReader found = batch.ExecuteReader();
        return found.Read() ? StepRecord.ReadPage(ReadRow(found), first, count, Records(found)) : null;
    });

    public Stream OpenBackup(CancellationToken cancellation) => openBackup(cancellation);

    public async Task<bool> IsWritableAsync()
    {
        try
        {
            return await ProbeAsync().WaitAsync(ProbeTimeout);
        }
        catch (Exception exception) when (exception is StoreException or TimeoutException)
        {
            return false;
        }
    }

    private static IEnumerable<StepRecord> Records(NpgsqlDataReader found)
    {
        found.NextResult();
        while (found.Read())
        {
            yield return new StepRecord(found.Bytes(0), found.OptionalBytes(1));
        }
    }

    private async Task<bool> ProbeAsync()
    {
        bool takesWrites = await session.CheckAsync();
        if (takesWrites && _hasFailed)
        {
            // No run has the key 0.
            await ExecuteAsync(
                ("INSERT INTO epimpc.steps VALUES (0, 0, $1, '')", [RandomNumberGenerator.GetBytes(TrialBytes)]),
                ("DELETE FROM epimpc.steps WHERE run = 0", []),
                ("UPDATE epimpc.progress SET steps = 0 WHERE run = 0", []));
        }

        return takesWrites;
    }

    /// <returns>How many rows were changed.</returns>
    private Task<int> ExecuteAsync(params (string Sql, object[] Values)[] statements) => WriteAsync(async connection =>
    {
        await using NpgsqlBatch batch = connection.Batch(statements);
        return await batch.ExecuteNonQueryAsync();
    });

    private async Task<T> WriteAsync<T>(Func<NpgsqlConnection, Task<T>> change)
    {
        try
        {
            T result = await database.WriteAsync(change);
            _hasFailed = false;
            return result;
        }
        catch (StoreException)
        {
            _hasFailed = true;
            throw;
        }
    }

    private T? ReadRun<T>(string id, string columns, Func<NpgsqlDataReader, T> read)
        where T : class => database.Read(connection =>
            connection.Query(read, $"SELECT {columns} FROM {Tables} WHERE id = $1", SearchableId(id)).SingleOrDefault());
}
