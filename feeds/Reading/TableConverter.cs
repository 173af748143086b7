using System.Text;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Rows;
using EpiMpc.Scenarios;

namespace EpiMpc.Feeds.Reading;

/// <summary>Turns a scenario's table, in any format that a feed may have, into the plain CSV in which tables travel.</summary>
internal static class TableConverter
{
    /// <summary>Each row stays on its line, so that the scenario's messages point into the user's file.</summary>
    /// <exception cref="ReadException">The file cannot be read, or not in one way only.</exception>
    public static string ToCsv(TableFile table, Action<string> warn)
    {
        using var source = new Source(table.File);
        var warnings = new Warnings(source.Name);
        var options = new ReadOptions { Encoding = table.Encoding };
        using Document document = Document.OpenAsync(source, options, warnings, default).GetAwaiter().GetResult();
        Sheet sheet = Choose(document.Sheets, table.Sheet, warnings);
        char mark = table.DecimalMark switch { "comma" => ',', "point" => '.', _ => DecimalMarkOf(sheet, warnings) };
        var csv = new StringBuilder();
        int line = 1;
        foreach (Row row in sheet.Rows)
        {
            csv.Append('\n', Math.Clamp(row.Line - line, 0, Limits.TableBytes));
            csv.AppendJoin(',', row.Cells.Take(row.Width).Select(cell => Quoted(Plain(cell, mark)))).Append('\n');
            line = Math.Max(line, row.Line) + 1;
            if (csv.Length > Limits.TableBytes)
            {
                throw warnings.Error(row.Line, $"the table is larger than the limit of {Limits.TableBytes} bytes");
            }
        }

        warnings.All.ToList().ForEach(warn);
        return csv.ToString();
    }

    private static Sheet Choose(Sheet[] sheets, string? asked, Warnings warnings)
    {
        Sheet[] fitting = asked is null
            ? Array.FindAll(sheets, sheet => sheets.Length == 1 || sheet.Rows.Any(row => row.Width > 0))
            : Array.FindAll(sheets, sheet => sheet.Name.Trim().Equals(asked, StringComparison.OrdinalIgnoreCase));
        string names = Warnings.List(sheets.Select(sheet => UserText.Quote(sheet.Name)));
        return fitting is [var only] ? only : throw warnings.Error(0, $"'sheet' must name one of the file's sheets: {names}");
    }

    private static char DecimalMarkOf(Sheet sheet, Warnings warnings)
    {
        Cell? doubtful = null;
        foreach (Row row in sheet.Rows.Where(row => !row.IsComment))
        {
            foreach (string cell in row.Cells.Where(cell => cell.AsSpan().ContainsAny('.', ',')))
            {
                if (NumberText.ProvenMark(cell) is { } proven)
                {
                    return proven;
                }

                doubtful ??= NumberText.IsNumber(cell) ? new Cell(cell, row.Line) : null;
            }
        }

        return doubtful is not { } first || sheet.Separator == ',' ? '.' : throw warnings.Error(
            first.Line, $"{UserText.Quote(first.Text)} may have a decimal mark or a thousands separator; "
                + "write it without, or in a scenario give 'decimal: point' or 'decimal: comma'");
    }

    /// <summary>A number loses its groups and gets a decimal point. Any other cell may be a label, and stays as it is.</summary>
    private static string Plain(string cell, char mark)
    {
        ReadOnlySpan<char> foreign = mark == '.' ? ", '’\u2009−" : ",. '’\u2009−";
        return cell.AsSpan().ContainsAny(foreign) && !cell.EndsWith('%') && NumberText.Parse(cell, mark) is { } number
            ? UserText.Number(number)
            : cell.ReplaceLineEndings(" ");
    }

    private static string Quoted(string cell) =>
        cell.AsSpan().ContainsAny(',', '"') ? $"\"{cell.Replace("\"", "\"\"", StringComparison.Ordinal)}\"" : cell;
}
