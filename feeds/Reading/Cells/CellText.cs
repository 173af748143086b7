namespace EpiMpc.Feeds.Reading.Cells;

/// <summary>What holds for a cell of any column.</summary>
internal static class CellText
{
    /// <summary>Drops padding, invisible marks, and the <c>="..."</c> that keeps a spreadsheet from changing a cell.</summary>
    public static string Clean(string cell) => cell.Trim() switch
    {
        ['=', '"', .. var inner, '"'] => inner,
        var text when text.AsSpan().ContainsAnyExceptInRange(' ', '~') =>
            text.Trim('\uFEFF', '\u200B', '\u200E', '\u200F', '\u001A').Replace('\u00A0', ' ').Replace('\u202F', ' ').Trim(),
        var text => text,
    };

    public static bool IsData(string cell) => NumberText.IsNumber(cell) || DateText.IsTime(cell);
}
