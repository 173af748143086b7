namespace EpiMpc.Scenarios.Yaml;

/// <summary>A value in a YAML document. Scalars stay text, so that <c>no</c> and <c>null</c> are ordinary names.</summary>
internal abstract record YamlNode(int Line);

/// <summary>A wrapped scalar is one without quotes that runs on over further lines.</summary>
internal sealed record YamlScalar(int Line, string Text, bool IsWrapped) : YamlNode(Line);

internal sealed record YamlSequence(int Line, IReadOnlyList<YamlNode> Items) : YamlNode(Line);

/// <summary>Entries with distinct keys, in the file's order. <c>End</c> is the offset in the text at which they stop.</summary>
internal sealed record YamlMapping(int Line, IReadOnlyList<YamlEntry> Entries, bool IsFlow, int End) : YamlNode(Line);

/// <summary><c>Start</c> is the offset of the key in the text.</summary>
internal sealed record YamlEntry(string Key, int Line, int Start, YamlNode Value);

/// <summary>An alias, with its own offset in the text and that of the anchor it repeats.</summary>
internal sealed record YamlAlias(int Line, int Start, int AnchorStart);

/// <summary>A document, with the text to which the offsets in it refer.</summary>
internal sealed record YamlDocument(string Text, YamlNode Root, IReadOnlyList<YamlAlias> Aliases);
