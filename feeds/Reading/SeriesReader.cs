using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Layout;
using EpiMpc.Feeds.Reading.Rows;

namespace EpiMpc.Feeds.Reading;

/// <summary>Reads a series from a source: bytes to sheets, a sheet to a table, its selected cells to times and values.</summary>
internal static class SeriesReader
{
    // Looking into a sheet takes a pass over the whole file.
    private const int MostSheets = 1000;

    /// <summary>Reads what the source last fetched, so several series cost one fetch. Not for concurrent use.</summary>
    public static Task<Series> ReadAsync(Source source, ReadOptions options, CancellationToken cancellation) =>
        ReadAsync(source, options, null, cancellation);

    /// <summary>With kept sheets, the many series of an indexed observation also cost one parse.</summary>
    public static async Task<Series> ReadAsync(
        Source source, ReadOptions options, KeptSheets? kept, CancellationToken cancellation)
    {
        var warnings = new Warnings(source.Name) { ColumnHint = options.ColumnHint };
        string[] named = Named(options, warnings);
        using Document? document = kept is null ? await Document.OpenAsync(source, options, warnings, cancellation) : null;
        Sheet[] sheets = document?.Sheets ?? await kept!.SheetsAsync(source, options, warnings, cancellation);
        Table table = Choose(sheets, named, options.Sheet, warnings);
        options = options with { CountsFrom1904 = table.Sheet.CountsFrom1904 };
        warnings.Origin = table.Sheet.Origin;
        if (table.Sample.Length == 0 || table.Names.Length == 0)
        {
            throw warnings.Error(0, "there are no rows of data");
        }

        Filter[] filters = Filters(table, options, warnings);
        var layout = TableLayout.Find(table, options, Array.ConvertAll(filters, filter => filter.Column), warnings);
        var selection = new Selection(table, layout, filters, warnings);
        selection.Scan(cancellation);
        options = options.Rows == RowRule.Count ? options with { Kind = options.Kind ?? SeriesKind.Incidence } : options;
        return new SeriesBuilder(table, layout, selection, options, warnings).Build();
    }

    /// <summary>The different cells of a column in the rows that pass the filters, in order of appearance.</summary>
    public static async Task<string[]> LabelsAsync(
        Source source, ReadOptions options, string column, KeptSheets kept, CancellationToken cancellation)
    {
        var warnings = new Warnings(source.Name);
        Sheet[] sheets = await kept.SheetsAsync(source, options, warnings, cancellation);
        Table table = Choose(sheets, [.. Named(options, warnings), column], options.Sheet, warnings);
        int place = table.Column(column, "--each", warnings);
        Filter[] filters = Filters(table, options, warnings);
        string[] labels =
        [
            .. table.Body.Where(row => !row.IsComment && row.Cells.Any(CellText.IsData))
                .Where(row => filters.All(filter => row[filter.Column] == filter.Value))
                .Select(row => row[place]).Where(label => label.Length > 0).Distinct(),
        ];
        string passing = filters.Length > 0 ? "passes every --where and " : "";
        return labels.Length > 0
            ? labels
            : throw warnings.Error(0, $"--each: no row {passing}has a value under {UserText.Quote(column)}");
    }

    private static (string Column, string Value)[] Where(ReadOptions options, Warnings warnings) =>
    [
        .. options.Where.Select(filter => filter.Split('=', 2) is [var column, var value]
            ? (column.Trim(), CellText.Clean(value))
            : throw warnings.Error(0, $"--where must have the form COLUMN=VALUE, not {UserText.Quote(filter)}")),
    ];

    private static string[] Named(ReadOptions options, Warnings warnings) =>
    [
        .. options.Time, .. Where(options, warnings).Select(filter => filter.Column), .. new[] { options.Value }.OfType<string>(),
        .. options.AddedColumns,
    ];

    private static Filter[] Filters(Table table, ReadOptions options, Warnings warnings) => Array.ConvertAll(
        Where(options, warnings), filter => new Filter(table.Column(filter.Column, "--where", warnings), filter.Value));

    /// <summary>The sheet that was asked for, or else the only one with the named columns and with times.</summary>
    private static Table Choose(Sheet[] sheets, string[] named, string? asked, Warnings warnings)
    {
        if (asked is not null && sheets is not [{ Name: "" }])
        {
            return new Table(
                Array.Find(sheets, sheet => sheet.Name.Trim().Equals(asked.Trim(), StringComparison.OrdinalIgnoreCase))
                ?? (int.TryParse(asked, out int position) ? sheets.ElementAtOrDefault(position - 1) : null)
                ?? throw warnings.Error(0, $"--sheet: there is no sheet {UserText.Quote(asked)}, only {List(sheets)}"), named);
        }

        if (sheets.Length > MostSheets)
        {
            throw warnings.Error(0, $"the series may be in {List(sheets)}; choose with --sheet");
        }

        Table[] tables = Array.ConvertAll(sheets, sheet => new Table(sheet, named));
        tables = Narrow(tables, table => table.Sample.Length > 0);
        tables = Narrow(tables, table => named.All(name => table.Matching(name).Length > 0));
        tables = Narrow(tables, table => Table.TimeHeadings(table.Names).Length > 0
            || CrossTable.Find(table) is not null
            || (table.Sample.Length > 1 && TimeColumns.Candidates(table).Any(time => time.Parts.Length > 0)));
        return tables is [var only] ? only : throw warnings.Error(
            0, $"the series may be in {List(tables.Select(table => table.Sheet))}; choose with --sheet");
    }

    private static Table[] Narrow(Table[] tables, Predicate<Table> test) =>
        tables.Length > 1 && Array.FindAll(tables, test) is [_, ..] passing ? passing : tables;

    private static string List(IEnumerable<Sheet> sheets) => Warnings.List(sheets.Select(sheet => UserText.Quote(sheet.Name)));
}
