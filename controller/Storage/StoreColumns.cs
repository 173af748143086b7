using System.Data.Common;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Storage;

/// <summary>The columns that every store has, with the values that go into them and the records that come out.</summary>
internal static class StoreColumns
{
    /// <summary>The columns of a <see cref="RunRow"/>, in the order in which <see cref="ToRunRow"/> reads them.</summary>
    public const string RowColumns = "run, id, scenario_name, created_at, updated_at, steps, time, status";

    /// <summary>The place of the first column after <see cref="RowColumns"/>.</summary>
    public const int AfterRow = 8;

    /// <summary>The columns of a <see cref="CheckpointRecord"/>, in the order in which <see cref="Checkpoint"/> reads.</summary>
    public const string CheckpointColumns = "nominal, warm_start, posterior, belief, past";

    /// <summary>The columns of the table <c>progress</c>, in the order of <see cref="ProgressValues"/>.</summary>
    public const string ProgressColumns = "run, steps, time, status, updated_at, warm_start, posterior, belief, past";

    /// <summary>A trial write is as large as several steps, so that a disk with room for only a page or two fails it.</summary>
    public const int TrialBytes = 256 << 10;

    public static object[] ProgressValues(long key, RunRecord run)
    {
        Wire.RunSummary summary = run.Row.Summary;
        CheckpointRecord checkpoint = run.Checkpoint;
        return
        [
            key, summary.Steps, summary.Time, (int)summary.Status, summary.UpdatedAt,
            OrNull(checkpoint.Latest), OrNull(checkpoint.Posterior), OrNull(checkpoint.Belief), OrNull(checkpoint.Past),
        ];
    }

    /// <summary>The content with its checksum, or SQL's NULL if there is none.</summary>
    public static object BlobOrNull(byte[]? content) => content is null ? DBNull.Value : Blob.Of(content);

    public static byte[] Bytes(this DbDataReader row, int column) => row.GetFieldValue<byte[]>(column);

    public static byte[]? OptionalBytes(this DbDataReader row, int column) => row.IsDBNull(column) ? null : row.Bytes(column);

    /// <summary>The stores keep a scenario's name in different types, so the caller reads that column.</summary>
    public static RunRow ToRunRow(this DbDataReader row, string scenarioName) => new(row.GetInt64(0), new Wire.RunSummary
    {
        RunId = row.GetString(1),
        ScenarioName = scenarioName,
        CreatedAt = row.GetString(3),
        UpdatedAt = row.GetString(4),
        Steps = (uint)row.GetInt64(5),
        Time = row.GetDouble(6),
        Status = (Wire.PolicyStatus)row.GetInt32(7),
    });

    public static CheckpointRecord Checkpoint(this DbDataReader row, int first) => new(
        Nominal: row.Bytes(first),
        Latest: row.OptionalBytes(first + 1),
        Posterior: row.OptionalBytes(first + 2),
        Belief: row.OptionalBytes(first + 3),
        Past: row.OptionalBytes(first + 4));

    private static object OrNull(byte[]? blob) => (object?)blob ?? DBNull.Value;
}
