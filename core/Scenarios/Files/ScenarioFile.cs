using System.Text;
using System.Text.Unicode;

namespace EpiMpc.Scenarios.Files;

/// <summary>Gets the text of a scenario from a file, in whichever Unicode encoding it was saved.</summary>
internal static class ScenarioFile
{
    // Most scenarios fit in this many bytes.
    private const int FirstRead = 1 << 14;

    /// <summary>A file wins over a built-in scenario of the same name, but a directory (of results, say) does not.</summary>
    public static string ReadFileOrBuiltIn(string path)
    {
        if (string.IsNullOrWhiteSpace(path))
        {
            throw new ScenarioException("scenario", 0, "the name is empty; give a file or a built-in scenario");
        }

        return File.Exists(path) ? Decode(ReadBytes(path), path) : BuiltInScenarios.Find(path) ?? throw NotFound(path);
    }

    public static ScenarioException TooLarge(string origin, int limit = Limits.FileBytes) =>
        new(origin, 0, $"the scenario is larger than the limit of {limit} bytes", isOverLimit: true);

    /// <summary>Reads up to the limit rather than trust the length, which pipes and devices do not have.</summary>
    public static ReadOnlySpan<byte> ReadBytes(string path, int limit = Limits.FileBytes)
    {
        try
        {
            using var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite, bufferSize: 0);
            byte[] buffer = [];
            int length = 0;
            while (length == buffer.Length && length <= limit)
            {
                long expected = Math.Max(file.CanSeek ? file.Length : 0, (2L * length) + FirstRead);
                Array.Resize(ref buffer, (int)Math.Min(expected, limit) + 1);
                length += file.ReadAtLeast(buffer.AsSpan(length), buffer.Length - length, throwOnEndOfStream: false);
            }

            return length <= limit ? buffer.AsSpan(0, length) : throw TooLarge(path, limit);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new ScenarioException(path, 0, $"the file cannot be read: {UserText.Escape(error.Message)}");
        }
    }

    public static string Decode(ReadOnlySpan<byte> bytes, string path)
    {
        // Without a byte-order mark, the zeros around the first character, which is ASCII, tell the encoding.
        Encoding? wide = bytes switch
        {
            [0xFF, 0xFE, 0, 0, ..] or [not 0, 0, 0, 0, ..] => new UTF32Encoding(bigEndian: false, false, true),
            [0, 0, 0xFE, 0xFF, ..] or [0, 0, 0, not 0, ..] => new UTF32Encoding(bigEndian: true, false, true),
            [0xFF, 0xFE, ..] or [not 0, 0, ..] => new UnicodeEncoding(bigEndian: false, false, true),
            [0xFE, 0xFF, ..] or [0, not 0, ..] => new UnicodeEncoding(bigEndian: true, false, true),
            _ => null,
        };

        try
        {
            string text = wide?.GetString(bytes) ?? (bytes.Contains((byte)0) ? throw Binary(path) : DecodeUtf8(bytes, path));
            return text.Contains('\0', StringComparison.Ordinal) ? throw Binary(path) : text;
        }
        catch (DecoderFallbackException)
        {
            throw Binary(path);
        }
    }

    private static string DecodeUtf8(ReadOnlySpan<byte> bytes, string path)
    {
        if (Utf8.IsValid(bytes))
        {
            return Encoding.UTF8.GetString(bytes);
        }

        Utf8.ToUtf16(bytes, new char[bytes.Length], out int read, out _, replaceInvalidSequences: false);
        throw new ScenarioException(
            path, bytes[..read].Count((byte)'\n') + 1, $"the byte 0x{bytes[read]:X2} is not UTF-8; save the file as UTF-8");
    }

    private static ScenarioException Binary(string path) =>
        new(path, 0, "this is a binary or damaged file; a scenario is YAML text in UTF-8 or UTF-16");

    private static ScenarioException NotFound(string path)
    {
        if (Directory.Exists(path))
        {
            return new ScenarioException(path, 0, "this is a directory, not a scenario file");
        }

        string hint = NearestName.Find(Path.GetFileNameWithoutExtension(path), BuiltInScenarios.Names) switch
        {
            _ when File.Exists(path + ".yaml") => $"; did you mean {UserText.Quote(path + ".yaml")}?",
            { } near => $"; did you mean the built-in '{near}'?",
            null => "; 'epimpc scenarios' lists the built-in ones",
        };
        return new ScenarioException(path, 0, "no such file or built-in scenario" + hint);
    }
}
