using System.Collections.Immutable;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Layout;
using EpiMpc.Feeds.Reading.Rows;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Drawing;

namespace EpiMpc.Feeds.Reading;

/// <summary>Reads a table with a row for each posterior sample and a column for each parameter or initial state.</summary>
internal static class PosteriorReader
{
    private static readonly string[] Bookkeeping = ["", "chain", "draw", "iteration", "iter", "sample", "index"];

    /// <exception cref="ReadException">No column is the model's, or one of the model's has a cell that is no number.</exception>
    public static async Task<PosteriorSamples> ReadAsync(
        string location, Scenario scenario, Action<string> warn, CancellationToken cancellation)
    {
        using var source = new Source(location);
        var warnings = new Warnings(source.Name);
        using Document document = await Document.OpenAsync(source, new ReadOptions(), warnings, cancellation);
        string[] known = [.. scenario.Parameters.Select(parameter => parameter.Name), .. scenario.StateNames];
        Table[] tables = [.. document.Sheets.Select(sheet => new Table(sheet, known))];
        Table table = Array.FindAll(tables, each => each.Names.Any(name => NameOf(name, known) is not null)) switch
        {
            [var only] => only,
            [] => throw warnings.Error(tables.FirstOrDefault()?.HeaderLine ?? 0, tables.Any(each => each.Sample.Length > 0)
                ? $"no column is named after a parameter or state of the model ({Warnings.List(known)})"
                : "there are no rows of samples"),
            _ => throw warnings.Error(0, "several sheets hold samples; save the one to use as CSV"),
        };
        warnings.Origin = table.Sheet.Origin;
        (int Index, string Name)[] columns = Columns(table, known, warnings);
        var samples =
            new PosteriorSamples([.. columns.Select(column => column.Name)], Values(table, columns, warnings, cancellation));
        warnings.All.ToList().ForEach(warn);
        return samples;
    }

    // Samplers write an array's elements as beta.1 or beta[1], which a model has to call beta1 or beta_1.
    private static string? NameOf(string heading, string[] known) =>
        new[] { heading, heading.Replace('.', '_').Replace('[', '_').TrimEnd(']'), string.Concat(heading.Split('.', '[', ']')) }
            .FirstOrDefault(known.Contains);

    private static (int Index, string Name)[] Columns(Table table, string[] known, Warnings warnings)
    {
        (int Index, string Name)[] columns =
            [.. table.Columns.Select(i => (i, Name: NameOf(table.Names[i], known) ?? "")).Where(column => column.Name != "")];
        if (columns.CountBy(column => column.Name).FirstOrDefault(each => each.Value > 1).Key is { } repeated)
        {
            throw warnings.Error(table.HeaderLine, $"more than one column stands for '{repeated}'");
        }

        int[] unused = [.. table.Columns.Except(columns.Select(column => column.Index)).Where(i =>
            !table.Names[i].EndsWith("__", StringComparison.Ordinal) && !Bookkeeping.Contains(table.Names[i].TrimStart('.')))];
        if (unused.Length > 0)
        {
            warnings.Add(table.HeaderLine, $"columns that name no parameter or state are not used: {table.List(unused)}");
        }

        return columns;
    }

    private static ImmutableArray<double> Values(
        Table table, (int Index, string Name)[] columns, Warnings warnings, CancellationToken cancellation)
    {
        List<Cell> cells = [];

        // The files of several chains are often joined, headers and all.
        foreach (Row row in table.Body.Where(row => (!row.IsComment || MarkedText.Of(row[0]).Mark == Mark.Withheld)
            && columns.Any(column => row[column.Index] != table.Names[column.Index])))
        {
            cancellation.ThrowIfCancellationRequested();
            if (row.Width > Math.Max(table.Names.Length, table.HeaderCells))
            {
                throw warnings.Error(row.Line, $"the row has {row.Width} cells, but the header has {table.Names.Length}");
            }

            cells.AddRange(columns.Select(column => new Cell(row[column.Index], row.Line)));
        }

        // A sampler writes no thousands separators, so a comma is a decimal mark wherever it can be one.
        char mark = cells.Select(cell => NumberText.ProvenMark(cell.Text)).FirstOrDefault(proven => proven is not null)
            ?? (table.Sheet.Separator != ',' && cells.Exists(cell => cell.Text.Contains(',')) ? ',' : '.');
        return cells.Count == 0 ? throw warnings.Error(0, "there are no rows of samples") : [.. cells.Select(Value)];

        double Value(Cell cell, int place)
        {
            if (NumberText.Parse(cell.Text, mark) is { } value)
            {
                return cell.Text.EndsWith('%') ? value / 100 : value;
            }

            string fault = cell.Text.Length == 0 ? "missing" : $"{UserText.Quote(cell.Text)}, not a finite number";
            throw warnings.Error(cell.Line, $"the sample of '{columns[place % columns.Length].Name}' is {fault}");
        }
    }
}
