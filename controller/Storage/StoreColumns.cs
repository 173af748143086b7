using System.Data.Common;

namespace EpiMpc.Controller.Storage;

/// <summary>Blobs as the values and the columns of any store's statements.</summary>
internal static class StoreColumns
{
    public static object Value(byte[]? blob) => (object?)blob ?? DBNull.Value;

    public static object Sealed(byte[]? content) => content is null ? DBNull.Value : Blob.Of(content);

    public static byte[] Bytes(this DbDataReader row, int column) => row.GetFieldValue<byte[]>(column);

    public static byte[]? OptionalBytes(this DbDataReader row, int column) => row.IsDBNull(column) ? null : row.Bytes(column);

    /// <summary>From the columns <c>nominal, warm_start, posterior, belief, past</c>.</summary>
    public static CheckpointRecord Checkpoint(this DbDataReader row, int first) => new(
        Nominal: row.Bytes(first),
        Latest: row.OptionalBytes(first + 1),
        Posterior: row.OptionalBytes(first + 2),
        Belief: row.OptionalBytes(first + 3),
        Past: row.OptionalBytes(first + 4));
}
