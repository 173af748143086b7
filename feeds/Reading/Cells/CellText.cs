namespace EpiMpc.Feeds.Reading.Cells;

/// <summary>What holds for a cell of any column.</summary>
internal static class CellText
{
    private static readonly (char Mark, string Plain, string Accented)[] Accents =
    [
        ('\u0300', "aeiouAEIOU", "àèìòùÀÈÌÒÙ"),
        ('\u0301', "aceilnorsuyzACEILNORSUYZ", "áćéíĺńóŕśúýźÁĆÉÍĹŃÓŔŚÚÝŹ"),
        ('\u0302', "aceghijosuwyACEGHIJOSUWY", "âĉêĝĥîĵôŝûŵŷÂĈÊĜĤÎĴÔŜÛŴŶ"),
        ('\u0303', "ainouAINOU", "ãĩñõũÃĨÑÕŨ"),
        ('\u0308', "aeiouyAEIOUY", "äëïöüÿÄËÏÖÜŸ"),
        ('\u030A', "auAU", "åůÅŮ"),
        ('\u030C', "cdelnrstzCDELNRSTZ", "čďěľňřšťžČĎĚĽŇŘŠŤŽ"),
        ('\u0327', "cgklnrstCGKLNRST", "çģķļņŗşţÇĢĶĻŅŖŞŢ"),
    ];

    /// <summary>Drops padding, invisible marks, and the <c>="..."</c> that keeps a spreadsheet from changing a cell.</summary>
    public static string Clean(string cell) => cell.Trim() switch
    {
        ['=', '"', .. var inner, '"'] => inner,
        var text when text.AsSpan().ContainsAnyExceptInRange(' ', '~') =>
            Compose(text).Trim('\uFEFF', '\u200B', '\u200E', '\u200F', '\u001A')
                .Replace('\u00A0', ' ').Replace('\u202F', ' ').Trim(),
        var text => text,
    };

    public static bool IsData(string cell) => NumberText.IsNumber(cell) || DateText.IsTime(cell);

    /// <summary>
    /// Joins Latin letters to the accents that macOS writes apart. <see cref="string.Normalize()"/> needs ICU, which is off.
    /// </summary>
    private static string Compose(string text) => !text.AsSpan().ContainsAnyInRange('\u0300', '\u036F')
        ? text
        : Accents.Aggregate(text, (composed, accent) => accent.Plain.Zip(accent.Accented).Aggregate(
            composed, (partly, letter) =>
                partly.Replace($"{letter.First}{accent.Mark}", $"{letter.Second}", StringComparison.Ordinal)));
}
