using System.Numerics;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;
using System.Text.Json;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Studies.Sharding;

/// <summary>What a journal is of. A checkpoint, which is of the whole work, has no shard.</summary>
internal sealed record JournalHeader(IndexedWork Work, Shard? Shard);

/// <summary>A finished item, with the <see cref="JournalFormat.ThisHost"/> of the process that computed it.</summary>
internal sealed record JournalEntry<T>(int Index, string Host, T Result);

/// <summary>
/// The text of a checkpoint or a shard: a line with the version and the header, then a line for each finished item. Each has
/// a digest before its JSON, so a torn or damaged line is known and costs only its own item.
/// </summary>
internal static class JournalFormat
{
    public const string ShardPattern = "shard-*.txt";
    public const string CheckpointPattern = "checkpoint-*.txt";

    private const string Signature = "EpiMpc-journal";
    private const string Version = "1";

    /// <summary>All that decides the last bits of a result: the order of sums, fused products, and whose exp is called.</summary>
    public static string ThisHost { get; } =
        $"{RuntimeInformation.ProcessArchitecture} with vectors of {Vector<double>.Count} and {InstructionSet.NativeWidth}"
        + $"{(Fma.IsSupported ? " and FMA" : "")} under {RuntimeInformation.OSDescription} and .NET {Environment.Version}";

    /// <summary>The name has the work's digest in it, so other work in the same folder can neither read nor replace it.</summary>
    public static string FileName(IndexedWork work, Shard? shard) =>
        shard is null ? $"checkpoint-{work.Digest()}.txt" : $"shard-{shard.Number}-of-{shard.Count}-{work.Digest()}.txt";

    public static string HeaderLine(JournalHeader header) => $"{Signature} {Version} {WithDigest(header, "")}";

    /// <summary>Returns null, and what the line is instead, unless it is a whole header of this version.</summary>
    public static JournalHeader? ReadHeader(string line, out string fault)
    {
        fault = "it is not a shard, or its first line is damaged";
        if (line.Split(' ', 3) is not [Signature, var version, var rest])
        {
            return null;
        }

        if (version != Version)
        {
            fault = $"its format has version {UserText.Quote(version)}, and this EpiMpc reads version {Version}";
            return null;
        }

        JournalHeader? header = ReadDigested<JournalHeader>(rest, "");
        return header is { Work.Inputs: not null, Shard: null or { IsValid: true } } ? header : null;
    }

    /// <summary>The line's digest covers the work's, so a line that strays into the file of other work is not believed.</summary>
    public static string EntryLine<T>(JournalEntry<T> entry, string workDigest) => WithDigest(entry, workDigest);

    /// <summary>The entries that follow the header, with null for each damaged line.</summary>
    public static IEnumerable<JournalEntry<T>?> ReadEntries<T>(TextReader reader, IndexedWork work)
    {
        string digest = work.Digest();
        while (reader.ReadLine() is { } line)
        {
            JournalEntry<T>? entry = ReadDigested<JournalEntry<T>>(line, digest);
            yield return entry?.Index >= 0 && entry.Index < work.Count ? entry : null;
        }
    }

    /// <summary>A warning if the items were not all computed alike; otherwise null.</summary>
    public static string? UnlikeHosts<T>(IEnumerable<JournalEntry<T>> entries, IndexedWork work)
    {
        string[] hosts = [.. entries.CountBy(entry => entry.Host).Select(host => $"{host.Value} on {host.Key}")];
        return hosts.Length < 2
            ? null
            : $"The {work.Item}s come from hosts that round differently, so they may differ from one machine's in their last "
                + $"digits: {string.Join("; ", hosts)}.";
    }

    /// <summary>Opens a file that its writer may be adding to.</summary>
    public static FileStream OpenToRead(string path) =>
        new(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete);

    private static string WithDigest<T>(T value, string salt)
    {
        string json = JsonSerializer.Serialize(value, IndexedWork.Json);
        return $"{IndexedWork.DigestOf(salt + json)} {json}";
    }

    private static T? ReadDigested<T>(string line, string salt)
        where T : class =>
        line.Split(' ', 2) is [var digest, var json] && digest == IndexedWork.DigestOf(salt + json)
            ? JsonSerializer.Deserialize<T>(json, IndexedWork.Json)
            : null;
}
