using System.Globalization;
using CsvHelper;

namespace EpiMpc.Scenarios.Files;

/// <summary>The trimmed cells of a row, up to the last that is not blank.</summary>
internal readonly record struct TableRow(int Line, string[] Cells)
{
    public string this[int column] => column < Cells.Length ? Cells[column] : "";
}

/// <summary>A table of a scenario, in the form in which it travels: CSV with commas and decimal points.</summary>
internal sealed class CsvTable(string name, string text)
{
    // Titles and notes above a header are few.
    private const int MostRowsAboveHeader = 30;

    public string Name => name;

    /// <summary>The rows that are neither blank nor comments. Each enumeration streams them afresh.</summary>
    public IEnumerable<TableRow> Rows()
    {
        bool isMalformed = false;
        var options = new CsvReaderOptions
        {
            HasHeader = false,
            TrimWhitespace = true,
            TrackLineNumbers = true,
            MaxRecordSize = Limits.TableBytes + 1,
            OnMalformedRecord = record => isMalformed |= record.Reason == CsvMalformedReason.UnterminatedQuote,
        };
        using var reader = new StringReader(text);
        using var csv = CsvReader.Create(reader, options, leaveOpen: true);
        while (csv.Read())
        {
            string[] cells = new string[csv.FieldCount];
            for (int i = 0; i < cells.Length; i++)
            {
                cells[i] = csv.GetString(i).Trim();
            }

            int width = Array.FindLastIndex(cells, cell => cell.Length > 0) + 1;
            if (isMalformed)
            {
                throw Error((int)csv.LineNumber, "a quote opens on this line and is not closed");
            }

            if (width > 0 && !cells[0].StartsWith('#'))
            {
                yield return new TableRow((int)csv.LineNumber, width == cells.Length ? cells : cells[..width]);
            }
        }
    }

    /// <summary>The rows under the first that names all these columns, each with the cells of those columns only.</summary>
    /// <param name="columns">The names of the columns.</param>
    /// <param name="hint">Ends the message about a column that is missing.</param>
    /// <param name="isLabel">Says which texts are surely data, and no note under the table.</param>
    public IEnumerable<TableRow> Select(IReadOnlyList<string> columns, string hint, Predicate<string>? isLabel = null)
    {
        TableRow[] top = [.. Rows().Take(MostRowsAboveHeader)];
        if (top.Length == 0)
        {
            throw Error(0, "the table is empty");
        }

        TableRow header = top.MaxBy(row => (columns.Count(column => Matching(row, column).Length > 0), row.Cells.Length > 1));
        int[] places = [.. columns.Select(column => Matching(header, column) switch
        {
            [var only] => only,
            [] => throw Error(
                header.Line, $"there is no column {UserText.Quote(column)}{NearestName.Hint(column, header.Cells)}{hint}"),
            _ => throw Error(header.Line, $"several columns are named {UserText.Quote(column)}"),
        })];
        int last = LastLineOfData(header, readsFirstColumn: places.Contains(0), isLabel);
        IEnumerable<TableRow> body = Rows().Where(row => row.Line > header.Line && row.Line <= last);
        return body.Select(row => row.Cells.Length > header.Cells.Length
            ? throw Error(row.Line, $"this row has {row.Cells.Length} cells, and the header has {header.Cells.Length}")
            : new TableRow(row.Line, Array.ConvertAll(places, place => row[place])));
    }

    public static double? AsNumber(string cell) =>
        double.TryParse(cell, NumberStyles.Float, CultureInfo.InvariantCulture, out double value) && double.IsFinite(value)
            ? value
            : null;

    public double Number(TableRow row, int column) => Number(row[column], row.Line);

    /// <summary>The number in a cell. A message names the column too, if its place from 0 is given.</summary>
    public double Number(string cell, int line, int? column = null)
    {
        if (AsNumber(cell) is { } value)
        {
            return value;
        }

        // A workbook's error, such as #DIV/0!, arrives as a blank.
        string cause = cell.Length == 0 ? "a value is blank, or its formula failed" : $"{UserText.Quote(cell)} is not a number";
        throw Error(line, column is null ? cause : $"{cause} (column {column + 1})");
    }

    public ScenarioException Error(int line, string cause) => new(name, line, cause);

    // Rows of one cell at the end are notes on the source, unless they look like data whose other cells were left blank.
    private int LastLineOfData(TableRow header, bool readsFirstColumn, Predicate<string>? isLabel)
    {
        int last = header.Line;
        int longestAbove = 0;
        bool hasFullRow = false;
        foreach (TableRow row in Rows().Where(row => row.Line > header.Line))
        {
            bool isShort = !hasFullRow || row[0].Length <= longestAbove;
            bool continuesColumn = row.Line == last + 1 && isShort && !row[0].Contains(':');
            hasFullRow |= row.Cells.Length > 1;
            if (row.Cells.Length > 1 || header.Cells.Length == 1
                || (readsFirstColumn && (continuesColumn || AsNumber(row[0]) is not null || isLabel?.Invoke(row[0]) == true)))
            {
                last = row.Line;
                longestAbove = Math.Max(longestAbove, row[0].Length);
            }
        }

        return last;
    }

    private static int[] Matching(TableRow header, string column) =>
        Matching(header, column, StringComparison.Ordinal) is [_, ..] exact
            ? exact
            : Matching(header, column, StringComparison.OrdinalIgnoreCase);

    private static int[] Matching(TableRow header, string column, StringComparison comparison) =>
        [.. Enumerable.Range(0, header.Cells.Length).Where(i => header[i].Equals(column, comparison))];
}
