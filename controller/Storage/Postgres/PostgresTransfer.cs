using System.Data;
using System.Text;
using Npgsql;
using NpgsqlTypes;
using static EpiMpc.Controller.Storage.Postgres.RunColumns;
using static EpiMpc.Controller.Storage.StoreColumns;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Storage.Postgres;

/// <summary>Whole runs out of a database, or into one, while its controllers go on.</summary>
internal sealed class PostgresTransfer(NpgsqlConnection connection) : IStoreTransfer
{
    // Steps are asked for in parts, since what a reader leaves unread is sent all the same.
    private const uint StepsAtOnce = 100;

    // "EpiM", like the lock for migrations. Two copies into one store would each miss the runs that the other adds.
    private const string CopyLock = "SELECT pg_advisory_xact_lock(1164994893, 1)";

    /// <summary>Reads one moment of the store.</summary>
    /// <exception cref="StoreException">It cannot be read.</exception>
    public static T Read<T>(PostgresDatabase database, Func<IStoreTransfer, T> work) => Use(database, writes: false, work);

    /// <summary>Writes all or nothing.</summary>
    /// <exception cref="StoreException">It cannot be written.</exception>
    public static T Write<T>(PostgresDatabase database, Func<IStoreTransfer, T> work) => Use(database, writes: true, work);

    public List<string> Ids() => connection.Query(found => found.GetString(0), "SELECT id FROM epimpc.runs ORDER BY run");

    public RunRecord? Find(string id) => connection.Query(
        found => new RunRecord(ReadRow(found), found.Bytes(AfterRow), found.Bytes(AfterRow + 1), found.Checkpoint(AfterRow + 2)),
        $"SELECT {RowColumns}, open, opened, {CheckpointColumns} FROM {Tables} WHERE id = $1",
        SearchableId(id)).SingleOrDefault();

    public IEnumerable<(uint Number, StepRecord Step)> Steps(long key, uint first)
    {
        for (uint count = StepsAtOnce; count == StepsAtOnce;)
        {
            using NpgsqlCommand command = connection.Command(
                "SELECT step, record, plan FROM epimpc.steps WHERE run = $1 AND step >= $2 ORDER BY step LIMIT $3",
                key, first, StepsAtOnce);
            using NpgsqlDataReader found = command.ExecuteReader();
            for (count = 0; found.Read(); count++)
            {
                uint number = (uint)found.GetInt64(0);
                first = number + 1;
                yield return (number, new StepRecord(found.Bytes(1), found.Bytes(2)));
            }
        }
    }

    public long Add(RunRecord run)
    {
        Wire.RunSummary summary = run.Row.Summary;
        long key = connection.Scalar<long>(
            "INSERT INTO epimpc.runs (id, scenario_name, created_at, open, opened, nominal) VALUES ($1, $2, $3, $4, $5, $6) "
            + "RETURNING run",
            summary.RunId, Encoding.UTF8.GetBytes(summary.ScenarioName), summary.CreatedAt, run.Open, run.Opened,
            run.Checkpoint.Nominal);
        connection.ExecuteWithoutTimeout(
            $"INSERT INTO epimpc.progress ({ProgressColumns}) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
            ProgressValues(key, run));
        return key;
    }

    // A step that was added since the run was found has the number of one that follows here, and so fails the transaction.
    public void Advance(long key, RunRecord later)
    {
        string id = later.Row.Summary.RunId;
        bool isAdvanced = connection.Scalar<bool>("SELECT pg_try_advisory_xact_lock($1)", LockOf(id))
            && connection.Query(
                found => true,
                "UPDATE epimpc.progress SET steps = $2, time = $3, status = $4, updated_at = $5, warm_start = $6, "
                + "posterior = $7, belief = $8, past = $9 WHERE run = $1 RETURNING run",
                ProgressValues(key, later)).Count > 0;
        if (!isAdvanced)
        {
            throw new StoreException($"a call is driving the run {UserText.Quote(id)} in the database", StoreFault.InUse);
        }
    }

    public void AddSteps(long key, IEnumerable<(uint Number, StepRecord Step)> steps)
    {
        using NpgsqlBinaryImporter rows =
            connection.BeginBinaryImport("COPY epimpc.steps (run, step, record, plan) FROM STDIN (FORMAT BINARY)");
        foreach ((uint number, StepRecord step) in steps)
        {
            rows.StartRow();
            rows.Write(key, NpgsqlDbType.Bigint);
            rows.Write((long)number, NpgsqlDbType.Bigint);
            rows.Write(step.Record, NpgsqlDbType.Bytea);
            rows.Write(step.Plan, NpgsqlDbType.Bytea);
        }

        rows.Complete();
    }

    private static T Use<T>(PostgresDatabase database, bool writes, Func<IStoreTransfer, T> work)
    {
        try
        {
            using NpgsqlConnection connection = database.NewConnection();
            connection.Open();
            using NpgsqlTransaction transaction =
                connection.BeginTransaction(writes ? IsolationLevel.ReadCommitted : IsolationLevel.RepeatableRead);
            if (writes)
            {
                connection.ExecuteWithoutTimeout(CopyLock);
            }

            T result = work(new PostgresTransfer(connection));
            transaction.Commit();
            return result;
        }
        catch (NpgsqlException failure)
        {
            throw failure.Explain(writes ? "write to" : "read");
        }
    }
}
