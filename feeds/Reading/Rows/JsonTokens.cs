using System.Text;
using System.Text.Json;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading.Rows;

/// <summary><c>Text</c> is a name, or a value as a cell.</summary>
internal readonly record struct JsonToken(JsonTokenType Type, string Text, int Line);

/// <summary>Streams the tokens of a JSON document, or of one document a line.</summary>
internal sealed class JsonTokens(string origin)
{
    private static readonly JsonReaderOptions Leniency =
        new() { AllowMultipleValues = true, AllowTrailingCommas = true, CommentHandling = JsonCommentHandling.Skip };

    private JsonReaderState _state = new(Leniency);
    private int _line = 1;

    public IEnumerable<JsonToken> Read(Func<TextReader> open)
    {
        using TextReader text = open();
        Encoder encoder = Encoding.UTF8.GetEncoder();
        char[] letters = new char[1 << 13];
        byte[] bytes = [];
        List<JsonToken> tokens = [];
        int held = 0;
        int count = 1;
        while (count > 0)
        {
            tokens.Clear();
            count = text.Read(letters);
            if (bytes.Length < held + (4 * letters.Length))
            {
                Array.Resize(ref bytes, 2 * (held + (4 * letters.Length)));
            }

            held += encoder.GetBytes(letters, 0, count, bytes, held, flush: count == 0);
            int used = Scan(bytes.AsSpan(0, held), count == 0, tokens);
            held -= used;
            Array.Copy(bytes, used, bytes, 0, held);
            foreach (JsonToken token in tokens)
            {
                yield return token;
            }
        }
    }

    private int Scan(ReadOnlySpan<byte> bytes, bool isLast, List<JsonToken> tokens)
    {
        var json = new Utf8JsonReader(bytes, isLast, _state);
        try
        {
            for (int counted = 0; ; counted = (int)json.BytesConsumed)
            {
                bool hasToken = json.Read();
                _line += bytes[counted..(int)json.BytesConsumed].Count((byte)'\n');
                if (!hasToken)
                {
                    _state = json.CurrentState;
                    return (int)json.BytesConsumed;
                }

                tokens.Add(new JsonToken(json.TokenType, json.TokenType switch
                {
                    JsonTokenType.String or JsonTokenType.PropertyName => CellText.Clean(json.GetString()!),
                    JsonTokenType.Number => NumberText.Unmistakable(Encoding.UTF8.GetString(json.ValueSpan)),
                    JsonTokenType.True => "true",
                    JsonTokenType.False => "false",
                    _ => "",
                }, _line));
            }
        }
        catch (Exception exception) when (exception is JsonException or InvalidOperationException)
        {
            int line = (int?)(exception as JsonException)?.LineNumber + 1 ?? _line;
            throw new ReadException(
                origin, line, $"the JSON is broken or cut short: {exception.Message.Split(" LineNumber")[0]}");
        }
    }
}
