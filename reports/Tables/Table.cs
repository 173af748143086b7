using CsvHelper;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;

namespace EpiMpc.Reports.Tables;

/// <summary>A number or a text. A missing number is NaN.</summary>
internal readonly record struct Cell(double Number, string? Text)
{
    public static implicit operator Cell(double number) => new(number, null);

    public static implicit operator Cell(string text) => new(double.NaN, text);

    /// <summary>Rounds a number for people to read.</summary>
    public override string ToString() => Text ?? Wording.Number(Number);
}

/// <summary>Rows under headings, for a CSV file, a page or the terminal. The rows are made as they are read.</summary>
internal sealed record Table(IReadOnlyList<string> Headings, IEnumerable<Cell[]> Rows)
{
    /// <summary>Returns the lines for the terminal and then a blank one, or nothing if there are no rows.</summary>
    public IEnumerable<string> Aligned()
    {
        string[][] rows = [[.. Headings], .. Rows.Select(row => row.Select(cell => cell.ToString()).ToArray())];
        return rows.Length == 1 ? [] : [.. TextColumns.Align(rows, alignsRight: true), ""];
    }

    /// <summary>Returns the lines for the terminal, to stand under a heading.</summary>
    public IEnumerable<string> Indented() => Aligned().SkipLast(1).Select(line => $"  {line}");

    /// <summary>Writes numbers in full, leaves missing ones empty, and keeps text from being taken for a formula.</summary>
    public void WriteCsv(TextWriter writer)
    {
        using var csv = CsvWriter.Create(writer, new CsvWriterOptions { Injection = CsvInjection.Escape }, leaveOpen: true);
        foreach (Cell[] row in Rows.Prepend([.. Headings]))
        {
            foreach (Cell cell in row)
            {
                if (double.IsFinite(cell.Number))
                {
                    csv.WriteField(cell.Number);
                }
                else
                {
                    csv.WriteField(cell.Text?.TrimStart() ?? "");
                }
            }

            csv.EndRecord();
        }
    }
}
