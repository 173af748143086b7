using System.Globalization;
using System.Runtime.InteropServices;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Storage;

/// <summary>The stored form of a run, but for its steps. Every store has the same blobs, so a copy changes no bit.</summary>
internal sealed record RunRecord(RunRow Row, byte[] Open, byte[] Opened, CheckpointRecord Checkpoint)
{
    public static string Timestamp(TimeProvider clock) =>
        clock.GetUtcNow().ToString("yyyy-MM-dd'T'HH:mm:ss.fff'Z'", CultureInfo.InvariantCulture);

    /// <summary>A sample's time as a summary has it. SQLite drops the sign of a zero, so every store does.</summary>
    public static double SummaryTime(Wire.Sample sample) => sample.Time == 0 ? 0 : sample.Time;

    /// <exception cref="StoreException">A blob is damaged.</exception>
    public static StoredRun Read(RunRow row, byte[] open, byte[] opened)
    {
        Wire.RunOpened answer = Wire.RunOpened.Parser.ParseFrom(Blob.Content(opened));
        answer.NextStep = row.Summary.Steps;
        return new StoredRun(row, Wire.OpenRun.Parser.ParseFrom(Blob.Content(open)), answer);
    }
}

/// <summary>The stored form of a <see cref="RunCheckpoint"/>.</summary>
internal sealed record CheckpointRecord(byte[] Nominal, byte[]? Latest, byte[]? Posterior, byte[]? Belief, byte[]? Past)
{
    /// <exception cref="StoreException">A blob is damaged.</exception>
    public RunCheckpoint Read(RunRow row) => new(
        row,
        Nominal: WarmStart.Read(Nominal),
        Latest: Latest is null ? null : WarmStart.Read(Latest),
        Posterior: Content(Posterior),
        FirstFormatBelief: Belief is null ? [] : [.. MemoryMarshal.Cast<byte, double>(Blob.Content(Belief))],
        Past: Content(Past));

    private static byte[]? Content(byte[]? blob) => blob is null ? null : Blob.Content(blob).ToArray();
}
