namespace EpiMpc.Reports.Words;

/// <summary>Lays out a table for the terminal.</summary>
internal static class TextColumns
{
    /// <summary>Returns a line for each row, with each column as wide as its widest cell.</summary>
    /// <param name="rows">They all have the same number of cells.</param>
    /// <param name="alignsRight">Whether the columns after the first are aligned on the right, as numbers are.</param>
    public static string[] Align(string[][] rows, bool alignsRight = false)
    {
        int columns = rows.Length == 0 ? 0 : rows[0].Length;
        int[] widths = [.. Enumerable.Range(0, columns).Select(column => rows.Max(row => row[column].Length))];
        return Array.ConvertAll(rows, row => string.Join("  ", row.Select(Pad)).TrimEnd());

        string Pad(string cell, int column) =>
            alignsRight && column > 0 ? cell.PadLeft(widths[column]) : cell.PadRight(widths[column]);
    }
}
