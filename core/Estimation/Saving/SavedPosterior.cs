using System.Buffers.Binary;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Saving;

/// <summary>What a saved posterior's numbers stand for. It loads only into a scenario with an equal layout.</summary>
/// <param name="Samples">What its estimator reads, such as "reports".</param>
/// <param name="Parts">The variables and controls in order, each in words.</param>
internal sealed record SavedLayout(string Samples, IReadOnlyList<string> Parts);

/// <summary>
/// The frame around every saved posterior: a signature, the format's version, the layout, the estimator's own contents, and a
/// CRC-32C of all that. Numbers are little-endian. The signature, version and checksum keep their places in every version.
/// </summary>
internal static class SavedPosterior
{
    /// <summary>This goes up whenever the contents of any estimator change their form or meaning.</summary>
    public const int Version = 1;

    private static ReadOnlySpan<byte> Signature => "EpiMpc posterior"u8;

    public static byte[] Write(SavedLayout layout, Action<BinaryWriter> writeContents)
    {
        using var stream = new MemoryStream();
        using var writer = new BinaryWriter(stream);
        writer.Write(Signature);
        writer.Write(Version);
        writer.Write(layout.Samples);
        writer.WriteList(layout.Parts, writer.Write);
        writeContents(writer);
        writer.Write(Crc32C.Of(stream.GetBuffer().AsSpan(0, (int)stream.Length)));
        return stream.ToArray();
    }

    /// <exception cref="InvalidDataException">The bytes are damaged, of a newer format, or of another layout.</exception>
    public static T Read<T>(ReadOnlySpan<byte> saved, SavedLayout layout, Func<BinaryReader, T> readContents)
    {
        using var stream = new MemoryStream(Unwrap(saved).ToArray());
        using var reader = new BinaryReader(stream);
        try
        {
            CheckVersion(reader.ReadInt32());
            CheckLayout(new SavedLayout(reader.ReadString(), reader.ReadList(reader.ReadString)), layout);
            T contents = readContents(reader);
            return stream.Position == stream.Length ? contents : throw Damaged("it goes on past its end");
        }
        catch (Exception exception) when (exception is IOException or FormatException)
        {
            throw Damaged("its contents cannot be read");
        }
        catch (NoSolutionException fault)
        {
            throw Unfitting(fault.Message);
        }
    }

    public static InvalidDataException Damaged(string cause) => new($"the saved posterior is damaged: {cause}");

    public static InvalidDataException Unfitting(string cause) => new($"the saved posterior does not fit the scenario: {cause}");

    /// <summary>What lies between the signature and the checksum.</summary>
    private static ReadOnlySpan<byte> Unwrap(ReadOnlySpan<byte> saved)
    {
        if (!saved.StartsWith(Signature) || saved.Length < Signature.Length + sizeof(uint))
        {
            throw Damaged("it does not begin as a saved posterior does");
        }

        ReadOnlySpan<byte> covered = saved[..^sizeof(uint)];
        return Crc32C.Of(covered) == BinaryPrimitives.ReadUInt32LittleEndian(saved[covered.Length..])
            ? covered[Signature.Length..]
            : throw Damaged("its checksum is wrong, so it was changed or cut short");
    }

    private static void CheckVersion(int version)
    {
        if (version > Version)
        {
            throw new InvalidDataException(
                $"the posterior was saved in format {version} by a newer EpiMpc, and this one reads format {Version}");
        }

        if (version < Version)
        {
            throw Damaged($"there is no format {version}");
        }
    }

    private static void CheckLayout(SavedLayout saved, SavedLayout expected)
    {
        if (saved.Samples != expected.Samples)
        {
            throw Unfitting($"it was estimated from {UserText.Escape(saved.Samples)}, not from {expected.Samples}");
        }

        for (int i = 0; i < Math.Max(saved.Parts.Count, expected.Parts.Count); i++)
        {
            string found = saved.Parts.ElementAtOrDefault(i) ?? "nothing more";
            string wanted = expected.Parts.ElementAtOrDefault(i) ?? "nothing more";
            if (found != wanted)
            {
                throw Unfitting($"it has {UserText.Escape(found)} where the scenario has {wanted}");
            }
        }
    }
}
