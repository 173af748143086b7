using YamlDotNet.Core;
using YamlDotNet.Core.Events;

namespace EpiMpc.Scenarios.Yaml;

/// <summary>Builds a tree from YamlDotNet's events, within limits on nesting and on what aliases expand to.</summary>
internal sealed class YamlReader
{
    private const string StandardTag = "tag:yaml.org,2002:";

    private readonly string _text;
    private readonly string _origin;
    private readonly Parser _parser;
    private readonly Dictionary<string, Anchor> _anchors = [];
    private readonly List<YamlAlias> _aliases = [];
    private long _expandedSize;
    private int _lastLine = 1;
    private Mark? _openBracket;

    private YamlReader(string text, string origin)
    {
        _text = text;
        _origin = origin;
        _parser = new Parser(new StringReader(text));
    }

    public static YamlDocument Read(string text, string origin) =>
        new YamlReader(YamlText.Normalize(text, origin), origin).ReadDocument();

    private YamlDocument ReadDocument()
    {
        Next();
        YamlNode? root = NextDocument();
        if (root is null or YamlScalar { Text: "" })
        {
            throw new ScenarioException(_origin, 0, "the scenario is empty");
        }

        while (NextDocument() is { } extra)
        {
            // A closing "---" starts a document with nothing in it, which loses nothing.
            if (extra is not YamlScalar { Text: "" })
            {
                throw new ScenarioException(_origin, extra.Line, "a second YAML document starts here; a file holds one scenario");
            }
        }

        return new YamlDocument(_text, root, _aliases);
    }

    private YamlNode? NextDocument()
    {
        if (Next() is not DocumentStart)
        {
            return null;
        }

        YamlNode root = ReadNode(Next(), depth: 0);
        Next();
        return root;
    }

    private YamlNode ReadNode(ParsingEvent start, int depth)
    {
        if (start is AnchorAlias alias)
        {
            return Repeat(alias);
        }

        if (depth > Limits.YamlNesting)
        {
            throw Error(start, $"the YAML is nested more than {Limits.YamlNesting} deep", isOverLimit: true);
        }

        if (start is NodeEvent { Tag: { IsEmpty: false, Value: var tag } }
            && !tag.StartsWith(StandardTag, StringComparison.Ordinal))
        {
            throw Error(start, $"YAML reads {UserText.Quote(tag)} as a tag, which scenarios do not have; put text in quotes");
        }

        Mark? outerBracket = _openBracket;
        if (start is MappingStart { Style: MappingStyle.Flow } or SequenceStart { Style: SequenceStyle.Flow })
        {
            _openBracket = start.Start;
        }

        long sizeBefore = _expandedSize;
        _expandedSize += start is Scalar text ? Math.Max(1, text.Value.Length) : 1;
        YamlNode node = start switch
        {
            Scalar scalar => new YamlScalar(
                LineOf(scalar), scalar.Value, scalar.Style == ScalarStyle.Plain && scalar.End.Line > scalar.Start.Line),
            SequenceStart sequence => ReadSequence(sequence, depth),
            MappingStart mapping => ReadMapping(mapping, depth),
            _ => throw Error(start, "this is not valid YAML: a value is missing"),
        };

        _openBracket = outerBracket;
        if (start is NodeEvent { Anchor.IsEmpty: false } anchored)
        {
            _anchors[anchored.Anchor.Value] = new Anchor(node, (int)start.Start.Index, _expandedSize - sizeBefore);
        }

        return node;
    }

    private YamlNode Repeat(AnchorAlias alias)
    {
        if (!_anchors.TryGetValue(alias.Value.Value, out Anchor? anchor))
        {
            throw Error(alias, $"the alias {UserText.Quote("*" + alias.Value.Value)} has no complete anchor before it");
        }

        _aliases.Add(new YamlAlias(LineOf(alias), (int)alias.Start.Index, anchor.Start));
        _expandedSize += anchor.Size;
        return _expandedSize <= Limits.FileBytes
            ? anchor.Node
            : throw Error(alias, $"aliases expand the text past the limit of {Limits.FileBytes} bytes", isOverLimit: true);
    }

    private YamlSequence ReadSequence(SequenceStart start, int depth)
    {
        List<YamlNode> items = [];
        for (ParsingEvent item = Next(); item is not SequenceEnd; item = Next())
        {
            RejectValueCutAtComma(item, isInMapping: false);
            items.Add(ReadNode(item, depth + 1));
        }

        return new YamlSequence(LineOf(start), items);
    }

    private YamlMapping ReadMapping(MappingStart start, int depth)
    {
        List<YamlEntry> entries = [];
        Dictionary<string, YamlEntry> byKey = [];
        ParsingEvent next;
        while ((next = Next()) is not MappingEnd)
        {
            string key = ReadKey(next, depth);
            if (byKey.TryGetValue(key, out YamlEntry? first))
            {
                throw Error(next, $"duplicate key {UserText.Quote(key)}; it is already on line {first.Line}");
            }

            ParsingEvent value = Next();
            RejectValueCutAtComma(value, isInMapping: true);
            entries.Add(byKey[key] = new YamlEntry(key, LineOf(next), (int)next.Start.Index, ReadNode(value, depth + 1)));
        }

        return new YamlMapping(LineOf(start), entries, start.Style == MappingStyle.Flow, (int)next.Start.Index);
    }

    private string ReadKey(ParsingEvent start, int depth) => (start is Scalar ? ReadNode(start, depth + 1) : null) switch
    {
        YamlScalar { Text: "<<" } => throw Error(start, "merge keys ('<<') are not supported; write the keys out"),
        YamlScalar key => key.Text,
        _ => throw Error(start, "a key must be plain text"),
    };

    private void RejectValueCutAtComma(ParsingEvent value, bool isInMapping)
    {
        if (_openBracket is not null && YamlMistakes.FindValueCutAtComma(value, _text, isInMapping) is { } cause)
        {
            throw Error(value, cause);
        }
    }

    private ParsingEvent Next()
    {
        try
        {
            ParsingEvent next = _parser.MoveNext() && _parser.Current is { } current ? current : new StreamEnd();
            _lastLine = LineOf(next);
            return next;
        }
        catch (Exception error) when (error is YamlException or InvalidOperationException or ArgumentException)
        {
            // YamlDotNet reports some malformed input with the general exceptions, which carry no position.
            (int line, string cause) = YamlMistakes.Explain(error, _text, _lastLine, _openBracket);
            throw new ScenarioException(_origin, line, cause);
        }
    }

    private static int LineOf(ParsingEvent at) => (int)at.Start.Line;

    private ScenarioException Error(ParsingEvent at, string cause, bool isOverLimit = false) =>
        new(_origin, LineOf(at), cause, isOverLimit);

    private sealed record Anchor(YamlNode Node, int Start, long Size);
}
