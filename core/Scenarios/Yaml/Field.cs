using System.Globalization;
using EpiMpc.Expressions;
using EpiMpc.Scenarios.Indices;

namespace EpiMpc.Scenarios.Yaml;

/// <summary>
/// A value with its key and its place, such as <c>model.controls.u</c>. Reading it as the wrong kind of value is an error
/// that names the place. A key with nothing after it reads as an empty section or list.
/// </summary>
internal sealed record Field(string Origin, string Path, string Key, int Line, YamlNode Node)
{
    public bool IsMapping => Node is YamlMapping;

    public bool IsBlank => Node is YamlScalar { Text: "" };

    /// <summary>Whether it is an expression that may use a name, and so is no plain number.</summary>
    public bool HasNames => Node is YamlScalar scalar && scalar.Text.Any(char.IsLetter)
        && !double.TryParse(scalar.Text, CultureInfo.InvariantCulture, out _);

    /// <summary>Where the indices of the key that it stands under are, if that key has been expanded.</summary>
    public Binding Binding { get; init; } = Binding.None;

    /// <summary>The element that its key has been expanded to.</summary>
    public (Family Family, int Index)? Element { get; init; }

    private string Place => Path.Length == 0 ? "the scenario" : Path;

    /// <summary>The value of a key, if this mapping has it.</summary>
    public Field? this[string key]
    {
        get
        {
            foreach (YamlEntry entry in RawEntries())
            {
                if (entry.Key == key)
                {
                    return Child(entry);
                }
            }

            return null;
        }
    }

    public Field Required(string key) => this[key] ?? throw Error($"{Place} needs the key '{key}'");

    /// <summary>Checks that this mapping has no other keys.</summary>
    public Field WithKeys(params string[] known)
    {
        foreach (YamlEntry entry in RawEntries(Path.Length > 0 ? known : null))
        {
            if (Array.IndexOf(known, entry.Key) < 0)
            {
                string hint = ScenarioLayout.ExplainKey(entry.Key, known);
                throw Child(entry).Error($"unknown key {UserText.Quote(entry.Key)} in {Place}{hint}");
            }
        }

        return this;
    }

    /// <summary>The entries of the mapping under a key; none if the key is absent.</summary>
    public List<Field> EntriesOf(string key, int limit = int.MaxValue)
    {
        List<Field> entries = [];
        if (this[key] is { } section)
        {
            foreach (YamlEntry entry in section.RawEntries())
            {
                entries.Add(entries.Count < limit ? section.Child(entry) : throw new ScenarioException(
                    Origin, entry.Line, $"{section.Path} has more than the limit of {limit} entries", isOverLimit: true));
            }
        }

        return entries;
    }

    /// <summary>The items of a list. A single value counts as a list of one.</summary>
    public List<Field> Items() => Node switch
    {
        YamlSequence list => [.. list.Items.Select(item => this with { Line = item.Line, Node = item })],
        YamlScalar => IsBlank ? [] : [this],
        _ => throw Error($"{Place} must be a list, with '- ' before each item"),
    };

    public string Scalar() => Node switch
    {
        YamlScalar scalar when !string.IsNullOrWhiteSpace(scalar.Text) => scalar.Text.Trim(),
        YamlScalar => throw Error($"{Place} has no value"),
        YamlSequence => throw Error($"{Place} must be a single value, not a list"),
        _ => throw Error($"{Place} must be a single value, not 'key: value' entries"),
    };

    /// <summary>Words for people to read, put on one line. A quoted escape must not smuggle in a terminal command.</summary>
    public string Text()
    {
        string text = Scalar().Replace('\n', ' ').Replace('\t', ' ');
        foreach (char character in text)
        {
            if (char.IsControl(character))
            {
                throw Error($"{Place} contains the control character {UserText.Describe(character)}");
            }
        }

        return text;
    }

    public string Choice(params string[] choices) => Array.IndexOf(choices, Scalar()) >= 0 ? Scalar() : throw NotOneOf(choices);

    public bool Boolean() => bool.TryParse(Scalar(), out bool value) ? value : throw NotOneOf("true", "false");

    public DateOnly Date() =>
        DateOnly.TryParseExact(Scalar(), "yyyy-MM-dd", CultureInfo.InvariantCulture, DateTimeStyles.None, out DateOnly date)
            ? date
            : throw Error($"{Place} must be a date such as 2020-02-23, not {UserText.Quote(Scalar())}");

    /// <summary>A finite number, which may be written as arithmetic on numbers, such as <c>1/7</c>.</summary>
    public double Number()
    {
        ParsedExpression parsed = ScenarioExpressions.Parse(ExpressionText(), Origin, Node.Line);
        if (parsed.Size > ExpressionLimits.Height)
        {
            throw Error($"{Place} must be a number, not over {ExpressionLimits.Height} operations", isOverLimit: true);
        }

        double value = parsed.Root.Evaluate(
            name => throw Error($"{Place} must be a number and cannot use {UserText.Quote(name)}"));
        return double.IsFinite(value) ? value : throw NotFinite();
    }

    public double PositiveNumber() => Number() is > 0 and var value
        ? value
        : throw Error($"{Place} must be greater than 0, not {UserText.Quote(Scalar())}");

    public double NonNegativeNumber() => Number() is >= 0 and var value
        ? value
        : throw Error($"{Place} must be 0 or more, not {UserText.Quote(Scalar())}");

    /// <summary>The text of an expression, unless it is YAML's spelling of a number that is not finite.</summary>
    public string ExpressionText() =>
        Scalar().TrimStart('+', '-').ToUpperInvariant() is ".INF" or ".NAN" or "∞" ? throw NotFinite() : Scalar();

    public ScenarioException Error(string cause, bool isOverLimit = false) => new(Origin, Line, cause, isOverLimit);

    private ScenarioException NotOneOf(params string[] choices) =>
        Error($"{Place} cannot be {UserText.Quote(Scalar())}{NearestName.Hint(Scalar(), choices)}");

    private ScenarioException NotFinite() => Error($"{Place} must be a finite number, not {UserText.Quote(Scalar())}");

    private Field Child(YamlEntry entry)
    {
        string key = entry.Key.Length <= Limits.NameLength ? UserText.Escape(entry.Key) : UserText.Quote(entry.Key);
        return new Field(Origin, Path.Length == 0 ? key : $"{Path}.{key}", entry.Key, entry.Line, entry.Value)
        {
            Binding = Binding,
        };
    }

    private IReadOnlyList<YamlEntry> RawEntries(string[]? known = null) => Node switch
    {
        YamlMapping mapping => mapping.Entries,
        YamlScalar { Text: "" } => [],
        YamlScalar scalar => throw new ScenarioException(
            Origin,
            scalar.Line,
            $"{Place} must hold 'key: value' entries, with a space after each colon, not {UserText.Quote(scalar.Text)}"
                + KeysHint(known)),
        _ => throw Error($"{Place} must hold 'key: value' entries, not a list{KeysHint(known)}"),
    };

    private static string KeysHint(string[]? known) => known is null ? "" : $"; it takes {string.Join(", ", known)}";
}
