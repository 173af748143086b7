namespace EpiMpc.Feeds.Reading.Rows;

/// <summary>Trimmed cells. Those beyond the last are blank.</summary>
internal readonly record struct Row(int Line, string[] Cells)
{
    public string this[int column] => column < Cells.Length ? Cells[column] : "";

    /// <summary>The cells up to the last that is not blank.</summary>
    public int Width => Array.FindLastIndex(Cells, cell => cell.Length > 0) + 1;

    public bool IsComment => this[0].StartsWith('#') && !Reading.Cells.NumberText.IsMissing(this[0]);
}

/// <summary>The rows of a text file, a worksheet or a JSON array. Each enumeration streams them afresh.</summary>
internal sealed record Sheet(string Origin, string Name, IEnumerable<Row> Rows)
{
    /// <summary>Of a text file.</summary>
    public char? Separator { get; init; }

    /// <summary>The first row is known to be the header, and blank rows mean nothing.</summary>
    public bool IsKeyed { get; init; }
}
