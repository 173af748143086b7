using System.Globalization;
using System.Runtime.InteropServices;
using EpiMpc.Estimation.Transitions;
using EpiMpc.Optimization;
using Microsoft.Data.Sqlite;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Storage;

/// <summary>Runs and their steps, on disk. Thread-safe; any member may throw <see cref="StoreException"/>.</summary>
internal sealed class RunStore(StoreWriter writer, StoreReaders readers, TimeProvider clock)
{
    // Leaves room under the 4 MiB that most gRPC clients accept.
    private const int PageBytes = 3 << 20;
    private const int StepFramingBytes = 16;

    private const string Rows =
        "SELECT run, id, scenario_name, created_at, updated_at, steps, time, status FROM runs JOIN progress USING (run)";

    private string Now => clock.GetUtcNow().ToString("yyyy-MM-dd'T'HH:mm:ss.fff'Z'", CultureInfo.InvariantCulture);

    /// <returns>The new run's key.</returns>
    public async Task<long> AddRunAsync(Wire.OpenRun open, string scenarioName, Wire.RunOpened opened, Plan nominal)
    {
        (string now, long key) = (Now, 0);
        object[] values = [opened.RunId, scenarioName, now, Blob.Of(open), Blob.Of(opened), WarmStart.Write(nominal)];
        await writer.WriteAsync(database =>
        {
            database.Execute("INSERT INTO runs VALUES (NULL, $1, $2, $3, $4, $5, $6)", values);
            key = database.Scalar<long>("SELECT last_insert_rowid()");
            database.Execute("INSERT INTO progress VALUES ($1, 0, 0, $2, $3, NULL, NULL)", key, (int)opened.Status, now);
        });
        return key;
    }

    /// <summary>Appends a step and replaces what the next one starts from, both or neither.</summary>
    public Task AddStepAsync(long key, Wire.Sample sample, Wire.Policy policy, Plan latest, TransitionBelief? belief = null)
    {
        // The plan is stored apart, so that a list without plans need not read it.
        (string now, Wire.Plan? plan) = (Now, policy.Plan);
        policy.Plan = null;
        byte[] record = Blob.Of(new Wire.StoredStep { Sample = sample, Policy = policy, StoredAt = now });
        policy.Plan = plan;
        object[] step = [key, sample.Step, record, Blob.Of(plan ?? new())];
        object learnt = belief is null ? DBNull.Value : Blob.Of(MemoryMarshal.AsBytes(belief.ToNumbers().AsSpan()));
        object[] progress = [key, sample.Step + 1, sample.Time, (int)policy.Status, now, learnt, WarmStart.Write(latest)];
        return writer.WriteAsync(database =>
        {
            database.Execute("INSERT INTO steps VALUES ($1, $2, $3, $4)", step);
            database.Execute(
                "UPDATE progress SET steps = $2, time = $3, status = $4, updated_at = $5, belief = $6, warm_start = $7 "
                + "WHERE run = $1",
                progress);
        });
    }

    public Task DeleteAsync(long key) => writer.WriteAsync(database => database.Execute(
        "DELETE FROM steps WHERE run = $1; DELETE FROM progress WHERE run = $1; DELETE FROM runs WHERE run = $1", key));

    public RunRow? FindRow(string id) => readers.Read(database => FindRow(database, id));

    public StoredRun? Find(string id) => readers.Read(database =>
    {
        if (FindRow(database, id) is not { } row)
        {
            return null;
        }

        using SqliteDataReader found = database.Query(
            "SELECT open, opened, nominal, warm_start, belief FROM runs JOIN progress USING (run) WHERE run = $1", row.Key);
        found.Read();
        Wire.RunOpened opened = Wire.RunOpened.Parser.ParseFrom(Content(found, 1));
        opened.NextStep = row.Summary.Steps;
        return new StoredRun(
            row, Wire.OpenRun.Parser.ParseFrom(Content(found, 0)), opened, WarmStart.Read(found.GetFieldValue<byte[]>(2)),
            found.IsDBNull(3) ? null : WarmStart.Read(found.GetFieldValue<byte[]>(3)),
            found.IsDBNull(4) ? [] : [.. MemoryMarshal.Cast<byte, double>(Content(found, 4))]);
    });

    /// <summary>The newest runs whose keys are less than the given one.</summary>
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

    /// <summary>Up to so many steps; fewer if they are large, but one if there is one. Null if there is no such run.</summary>
    public StepPage? Steps(string id, uint first, int count, bool omitPlans) => readers.Read(database =>
    {
        if (FindRow(database, id) is not { } row)
        {
            return null;
        }

        using SqliteDataReader found = database.Query(
            omitPlans
                ? "SELECT record FROM steps WHERE run = $1 AND step >= $2 ORDER BY step"
                : "SELECT record, plan FROM steps WHERE run = $1 AND step >= $2 ORDER BY step",
            row.Key, first);
        List<Wire.StoredStep> steps = [];
        for (long next = first, bytes = 0; next < row.Summary.Steps && steps.Count < count; next++)
        {
            Wire.StoredStep? step = found.Read() ? Wire.StoredStep.Parser.ParseFrom(Content(found, 0)) : null;
            if (step?.Sample.Step != next)
            {
                throw StoreException.Damage($"step {next} of this run is missing");
            }

            bool hasPlan = !omitPlans && step.Policy.Status != Wire.PolicyStatus.EstimateOnly;
            step.Policy.Plan = hasPlan ? Wire.Plan.Parser.ParseFrom(Content(found, 1)) : null;
            bytes += step.CalculateSize() + StepFramingBytes;
            if (bytes > PageBytes && steps.Count > 0)
            {
                break;
            }

            steps.Add(step);
        }

        return new StepPage(row, steps);
    });

    private static RunRow? FindRow(Database database, string id)
    {
        using SqliteDataReader found = database.Query(Rows + " WHERE id = $1", id);
        return found.Read() ? Row(found) : null;
    }

    private static RunRow Row(SqliteDataReader found) => new(found.GetInt64(0), new Wire.RunSummary
    {
        RunId = found.GetString(1),
        ScenarioName = found.GetString(2),
        CreatedAt = found.GetString(3),
        UpdatedAt = found.GetString(4),
        Steps = (uint)found.GetInt64(5),
        Time = found.GetDouble(6),
        Status = (Wire.PolicyStatus)found.GetInt32(7),
    });

    private static ReadOnlySpan<byte> Content(SqliteDataReader found, int column) =>
        Blob.Content(found.GetFieldValue<byte[]>(column));
}
