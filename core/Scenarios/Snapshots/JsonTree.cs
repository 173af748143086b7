using System.Text;
using System.Text.Json;
using EpiMpc.Scenarios.Files;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Snapshots;

/// <summary>Reads JSON into the tree that scenarios use, so that an error can name its line. A null is an absent key.</summary>
internal sealed class JsonTree
{
    // This holds a posterior's full factor of well over a thousand variables.
    private const int MostBytes = 64 << 20;

    private readonly byte[] _bytes;
    private readonly string _origin;
    private int _line = 1;
    private int _counted;

    private JsonTree(string text, string origin)
    {
        _bytes = Encoding.UTF8.GetBytes(text.TrimStart('\uFEFF'));
        _origin = origin;
    }

    /// <exception cref="ScenarioException">The text is not JSON.</exception>
    public static YamlNode Read(string text, string origin) => new JsonTree(text, origin).ReadDocument();

    /// <summary>Reads a file's text.</summary>
    /// <param name="path">The file.</param>
    /// <param name="expected">Tells the user what to give instead of a file that is not there.</param>
    public static string ReadText(string path, string expected)
    {
        if (!File.Exists(path))
        {
            string fault = Directory.Exists(path) ? "this is a directory" : "there is no such file";
            throw new ScenarioException(path, 0, $"{fault}; {expected}");
        }

        return new TextFormat("file", MostBytes, expected).Read(path);
    }

    private YamlNode ReadDocument()
    {
        var reader = new Utf8JsonReader(_bytes, new JsonReaderOptions { MaxDepth = Limits.YamlNesting });
        try
        {
            reader.Read();
            YamlNode root = ReadValue(ref reader);

            // Reading on finds whatever follows the document.
            reader.Read();
            return root;
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            int line = (int?)(error as JsonException)?.LineNumber + 1 ?? _line;
            throw new ScenarioException(_origin, line, "this is not valid JSON, or it is cut short");
        }
    }

    private YamlNode ReadValue(ref Utf8JsonReader reader)
    {
        int line = LineOf(reader);
        return reader.TokenType switch
        {
            JsonTokenType.StartObject => ReadObject(ref reader, line),
            JsonTokenType.StartArray => ReadArray(ref reader, line),
            JsonTokenType.String => new YamlScalar(line, reader.GetString()!, IsWrapped: false),
            _ => new YamlScalar(line, Encoding.UTF8.GetString(reader.ValueSpan), IsWrapped: false),
        };
    }

    private YamlSequence ReadArray(ref Utf8JsonReader reader, int line)
    {
        List<YamlNode> items = [];
        while (reader.Read() && reader.TokenType != JsonTokenType.EndArray)
        {
            items.Add(ReadValue(ref reader));
        }

        return new YamlSequence(line, items);
    }

    private YamlMapping ReadObject(ref Utf8JsonReader reader, int line)
    {
        List<YamlEntry> entries = [];
        HashSet<string> keys = [];
        while (reader.Read() && reader.TokenType != JsonTokenType.EndObject)
        {
            string key = reader.GetString()!;
            int keyLine = LineOf(reader);
            if (!keys.Add(key))
            {
                throw new ScenarioException(_origin, keyLine, $"duplicate key {UserText.Quote(key)}");
            }

            reader.Read();
            if (reader.TokenType != JsonTokenType.Null)
            {
                entries.Add(new YamlEntry(key, keyLine, _counted, ReadValue(ref reader)));
            }
        }

        return new YamlMapping(line, entries, IsFlow: true, _counted);
    }

    private int LineOf(in Utf8JsonReader reader)
    {
        int start = (int)reader.TokenStartIndex;
        _line += _bytes.AsSpan(_counted..start).Count((byte)'\n');
        _counted = start;
        return _line;
    }
}
