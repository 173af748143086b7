using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Words;

namespace EpiMpc.Reports.Pages;

/// <summary>The first screen of a page: all that someone who has to decide needs, and nothing else.</summary>
/// <param name="Headline">The answer in a sentence.</param>
/// <param name="Remarks">What must be read with it.</param>
/// <param name="Chart">The one chart.</param>
/// <param name="Caption">How to read the chart.</param>
/// <param name="Table">The outcomes.</param>
internal sealed record Brief(string Headline, IReadOnlyList<Remark> Remarks, Chart? Chart, string Caption, BriefTable? Table)
{
    /// <summary>Sentences alone, of which the first is the headline.</summary>
    public static Brief Plain(string[] sentences) =>
        new(sentences[0], [.. sentences.Skip(1).Select(sentence => new Remark(sentence))], null, "", null);
}

/// <summary>A sentence of a brief. An alert is one that should change how the answer is taken.</summary>
internal sealed record Remark(string Text, bool IsAlert = false);

/// <summary>A value, with its interval or nothing.</summary>
internal sealed record Figure(string Value, string Interval = "")
{
    public string Bracketed => Interval.Length > 0 ? $"({Interval})" : "";

    /// <summary>Rounds an estimate. An interval that rounds to one number is left out.</summary>
    public static Figure Between(double median, double low, double high)
    {
        string from = Figures.Rounded(low);
        string to = Figures.Rounded(high);
        return new Figure(Figures.Rounded(median), from == to ? "" : $"{from} to {to}");
    }

    public override string ToString() => $"{Value} {Bracketed}".TrimEnd();
}

internal sealed record BriefRow(string Name, IReadOnlyList<Figure> Figures);

/// <summary>A column for each course of action, and a row for each outcome.</summary>
/// <param name="Title">Stands over the names of the rows.</param>
/// <param name="Columns">The names of the courses.</param>
/// <param name="Rows">Each has a figure for each column.</param>
/// <param name="Note">How to read the table.</param>
internal sealed record BriefTable(string Title, IReadOnlyList<string> Columns, IReadOnlyList<BriefRow> Rows, string Note)
{
    // A terminal is seldom wider than this.
    private const int WidestLine = 110;

    /// <summary>Returns the lines for the terminal. In a wide table, intervals go on lines of their own.</summary>
    public IEnumerable<string> Lines()
    {
        string[] lines = Aligned(Rows.Select(row => Cells(row.Name, row, figure => figure.ToString())));
        return lines.Max(line => line.Length) <= WidestLine ? lines : Aligned(Rows.SelectMany(Stacked));
    }

    private static string[] Cells(string name, BriefRow row, Func<Figure, string> text) =>
        [$"  {name}", .. row.Figures.Select(text)];

    private static IEnumerable<string[]> Stacked(BriefRow row)
    {
        yield return Cells(row.Name, row, figure => figure.Value);
        if (row.Figures.Any(figure => figure.Interval.Length > 0))
        {
            yield return Cells("", row, figure => figure.Bracketed);
        }
    }

    private string[] Aligned(IEnumerable<string[]> rows) => TextColumns.Align([[Title, .. Columns], .. rows]);
}
