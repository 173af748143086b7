using System.Text;
using System.Text.Unicode;

namespace EpiMpc.Scenarios.Files;

/// <summary>Reads one kind of text file, in whichever Unicode encoding it was saved.</summary>
/// <param name="noun">What messages call such a file.</param>
/// <param name="limit">The most bytes that it may have.</param>
/// <param name="expected">Tells the user what to give instead of a binary file.</param>
internal sealed class TextFormat(string noun, int limit, string expected)
{
    // Most scenarios fit in this many bytes.
    private const int FirstRead = 1 << 14;

    /// <exception cref="ScenarioException">The file cannot be read, is too large, or is not text.</exception>
    public string Read(string path) => Decode(ReadBytes(path), path);

    public ScenarioException TooLarge(string origin) =>
        new(origin, 0, $"the {noun} is larger than the limit of {limit} bytes", isOverLimit: true);

    /// <summary>Reads up to the limit rather than trust the length, which pipes and devices do not have.</summary>
    private ReadOnlySpan<byte> ReadBytes(string path)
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

            return length <= limit ? buffer.AsSpan(0, length) : throw TooLarge(path);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new ScenarioException(path, 0, $"the file cannot be read: {UserText.Escape(error.Message)}");
        }
    }

    public string Decode(ReadOnlySpan<byte> bytes, string path)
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

    private ScenarioException Binary(string path) =>
        new(path, 0, $"this is a binary or damaged file; {expected}");
}
