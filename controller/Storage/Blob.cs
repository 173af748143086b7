using System.Buffers.Binary;
using EpiMpc.Numerics;
using Google.Protobuf;

namespace EpiMpc.Controller.Storage;

/// <summary>Content followed by its CRC-32C. SQLite checks its own structure, but would not notice a changed number.</summary>
internal static class Blob
{
    public static byte[] Of(IMessage message)
    {
        byte[] blob = new byte[message.CalculateSize() + sizeof(uint)];
        message.WriteTo(blob.AsSpan(..^sizeof(uint)));
        return WriteChecksum(blob);
    }

    public static byte[] Of(ReadOnlySpan<byte> content) => WriteChecksum([.. content, 0, 0, 0, 0]);

    /// <exception cref="StoreException">The blob is not as it was written.</exception>
    public static ReadOnlySpan<byte> Content(byte[] blob) =>
        blob.Length >= sizeof(uint)
        && BinaryPrimitives.ReadUInt32LittleEndian(blob.AsSpan(^sizeof(uint))) == Crc32C.Of(blob.AsSpan(..^sizeof(uint)))
            ? blob.AsSpan(..^sizeof(uint))
            : throw StoreException.Damage("a record of this run does not match its checksum");

    private static byte[] WriteChecksum(byte[] blob)
    {
        BinaryPrimitives.WriteUInt32LittleEndian(blob.AsSpan(^sizeof(uint)), Crc32C.Of(blob.AsSpan(..^sizeof(uint))));
        return blob;
    }
}
