namespace EpiMpc.Feeds.Reading.Input;

/// <summary>What one reading has to tell its user, and the place that its messages name.</summary>
internal sealed class Warnings(string origin)
{
    private readonly List<string> _all = [];

    public string Origin { get; set; } = origin;

    /// <summary>Also added to errors, as a wrong code page shows as a name that cannot be found.</summary>
    public string? EncodingGuess { get; set; }

    public string? ColumnHint { get; init; }

    public IEnumerable<string> All => EncodingGuess is null ? _all : _all.Prepend($"{Origin}: {EncodingGuess}");

    public void Add(int line, string text) => _all.Add($"{Origin}{(line > 0 ? $":{line}" : "")}: {text}");

    public ReadException Error(int line, string cause) =>
        new(Origin, line, EncodingGuess is null ? cause : $"{cause} ({EncodingGuess})");

    /// <summary>The first few, and how many more there are.</summary>
    public static string List(IEnumerable<string> items, int most = 12) => TextList.Commas(items, most);
}
