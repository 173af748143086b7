using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Rows;
using EpiMpc.Scenarios;

namespace EpiMpc.Feeds.Reading.Layout;

/// <summary>The cells that matter for one time. <c>Ordinal</c> counts the rows of the body, as many may share a line.</summary>
internal sealed record Entry(int Ordinal, int Line, string Time, string First, string AsOf, string[] Values)
{
    /// <summary>Another column says that the row is not final.</summary>
    public bool IsProvisional { get; init; }
}

internal readonly record struct Filter(int Column, string Value);

/// <summary>One pass over a table, which keeps the rows that pass the filters and a bounded sample of the rest.</summary>
internal sealed class Selection(Table table, TableLayout layout, Filter[] filters, Warnings warnings)
{
    private const int MostRemembered = 2000;
    private const int MostRepeats = 100;

    private readonly HashSet<string>[] _seen = [.. filters.Select(_ => new HashSet<string>())];
    private readonly Dictionary<(string Time, string AsOf), List<Entry>> _byTime = [];
    private readonly StatusColumns _status = new(table, layout.Values);
    private readonly List<int> _short = [];
    private readonly List<int> _commented = [];
    private readonly Dictionary<int, HashSet<string>> _labels = table.Columns
        .Where(column => layout.Rows is null && layout.Time?.Parts.Contains(column) == false && !layout.Values.Contains(column)
            && !Headings.Varying().IsMatch(table.Names[column])
            && table.Mostly(column, cell => !CellText.IsData(cell)) && table.Sample.All(row => row[column].Length > 0))
        .ToDictionary(column => column, _ => new HashSet<string>());
    private readonly CaseTally? _tally = layout.Rows == RowRule.Count ? new(table, layout) : null;
    private readonly List<Entry> _unknown = [];

    public List<Entry> Entries { get; } = [];

    /// <summary>Kept only where rows are to be combined.</summary>
    public RowLabels? Labels { get; } = layout.Rows is null or RowRule.Count ? null : new(table, layout);

    public HashSet<string> OtherTimes { get; } = [];

    /// <summary>The decimal mark that some row, selected or not, proves for the values.</summary>
    public char? Mark { get; private set; }

    public void Scan(CancellationToken cancellation)
    {
        int ordinal = -1;
        foreach (Row row in table.Body)
        {
            cancellation.ThrowIfCancellationRequested();
            ordinal++;
            if (!IsRecord(row))
            {
                continue;
            }

            Mark ??= NumberText.ProvenMark(row[layout.Values[^1]]);
            if (Passes(row))
            {
                Keep(row, ordinal);
            }
            else if (layout.Time is not null && OtherTimes.Count < MostRemembered)
            {
                OtherTimes.Add(layout.Time.Text(row));
            }
        }

        Entries.AddRange(_tally?.Finish(warnings) ?? []);
        if (Entries.Count == 0)
        {
            throw warnings.Error(0, WhyEmpty());
        }

        if (_unknown.Count > 0)
        {
            warnings.Add(_unknown[0].Line, $"{Wording.Count(_unknown.Count, "value")} of unknown date left out: "
                + Warnings.List(_unknown.Select(entry => $"{UserText.Quote(entry.Time)} with {entry.Values[0]}"), 3));
        }

        Report(_commented, "starting with # left out as comments");
        foreach ((int column, HashSet<string> labels) in _labels.Where(each => each.Value.Count > 1).Take(1))
        {
            warnings.Add(0, $"the rows differ in {UserText.Quote(table.Names[column])} "
                + $"({string.Join(", ", labels.Select(UserText.Quote))}); if they are of several series, choose with --where");
        }
    }

    /// <summary>Which lines are used is known only once their times have been read.</summary>
    public void ReportShortRows(HashSet<int> unusedLines) => Report(
        _short.FindAll(line => !unusedLines.Contains(line)),
        "with fewer cells than the header; those left out were read as missing (is the file cut short?)");

    private void Report(List<int> lines, string what)
    {
        if (lines.Count > 0)
        {
            warnings.Add(lines[0], $"{Wording.Count(lines.Count, "row")} {what}");
        }
    }

    private bool IsRecord(Row row)
    {
        if (row.IsComment)
        {
            if (_commented.Count < MostRemembered && Passes(row) && NumberText.IsNumber(row[layout.Values[0]]))
            {
                _commented.Add(row.Line);
            }

            return false;
        }

        // A separator inside a cell shifts the rest of its row, so that no filter can be trusted on it.
        if (row.Width > table.Names.Length && table.Sheet.Separator is not null && !HasRemark(row))
        {
            bool isNote = !row.Cells.Any(CellText.IsData) || (layout.Time is { Parts: [0] } && !row[0].Any(char.IsAsciiDigit));
            return isNote
                ? false
                : throw warnings.Error(row.Line, $"the row has {row.Width} cells but the table has {table.Names.Length} columns; "
                    + "a cell with the separator in it needs quotes");
        }

        if (layout.Time is { Parts: [var time, ..] } && table.HasHeader && row[time].Length > 0 && row[time] == table.Names[time]
            && !row.Cells.AsSpan().StartsWith(table.Names))
        {
            throw warnings.Error(row.Line, "a second table with other columns starts here; put each in a file of its own");
        }

        return !table.HasHeader || !row.Cells.AsSpan().StartsWith(table.Names);
    }

    /// <summary>Words in a column that the header leaves blank.</summary>
    private bool HasRemark(Row row) => row.Width <= table.HeaderCells && !row.Cells[table.Names.Length..].Any(CellText.IsData);

    private bool Passes(Row row)
    {
        bool passes = true;
        for (int i = 0; i < filters.Length; i++)
        {
            string cell = row[filters[i].Column];
            passes &= cell == filters[i].Value;
            if (_seen[i].Count < MostRemembered || cell == filters[i].Value)
            {
                _seen[i].Add(cell);
            }
        }

        return passes;
    }

    private void Keep(Row row, int ordinal)
    {
        string asOf = layout.AsOf is { } column ? row[column] : "";
        Labels?.Add(row, ordinal);
        if (_tally is null && row.Cells.Length < table.Names.Length && row.Cells.Any(CellText.IsData))
        {
            _short.Add(row.Line);
        }

        if (layout.Time is { } time)
        {
            bool isProvisional = _status.SayProvisional(row);
            foreach ((int label, HashSet<string> labels) in _labels)
            {
                if (labels.Count < 2 && !isProvisional && NumberText.IsNumber(row[layout.Values[0]]))
                {
                    labels.Add(row[label]);
                }
            }

            string first = time.First is { } start ? row[start] : "";
            string[] values = Array.ConvertAll(layout.Values, value => row[value]);
            var entry = new Entry(ordinal, row.Line, time.Text(row), first, asOf, values);
            if (_tally is null)
            {
                Add(isProvisional ? entry with { IsProvisional = true } : entry);
            }
            else
            {
                _tally.Add(row, entry);
            }
        }
        else if (filters.Length > 0 || layout.Cross is not null || layout.Values.Any(value => IsFigure(row[value])))
        {
            foreach (int value in layout.Values)
            {
                if ((layout.Cross is { } cross ? cross.Time(table, row, value) : table.Names[value]) is { } when)
                {
                    Add(new Entry(ordinal, row.Line, when, "", asOf, [row[value]]));
                }
            }
        }
    }

    // A stratum that is all missing or suppressed still belongs to a sum.
    private bool IsFigure(string cell) => layout.Rows is null ? NumberText.IsNumber(cell) : cell.Length > 0;

    private void Add(Entry entry)
    {
        if (DateText.IsUnknown(entry.Time))
        {
            _unknown.AddRange(NumberText.IsNumber(entry.Values[0]) ? [entry] : []);
            return;
        }

        Entries.Add(entry);

        // A forgotten filter is reported long before a large file has been read into memory.
        if (Entries.Count > MostRemembered && layout.Rows is null && entry.Time.Any(char.IsAsciiDigit))
        {
            List<Entry> same = _byTime.GetValueOrDefault((entry.Time, entry.AsOf)) ?? (_byTime[(entry.Time, entry.AsOf)] = []);
            same.Add(entry);
            if (same.Count == MostRepeats)
            {
                Repeats.Check(table, layout, [[.. same]], warnings);
            }
        }
    }

    private string WhyEmpty()
    {
        foreach (
            (Filter filter, HashSet<string> seen) in filters.Zip(_seen).Where(each => !each.Second.Contains(each.First.Value)))
        {
            return $"--where: no row has {UserText.Quote(filter.Value)} under {UserText.Quote(table.Names[filter.Column])}; "
                + (NearestName.Find(filter.Value, seen) is { } near
                    ? $"did you mean {UserText.Quote(near)}?"
                    : $"there are {Warnings.List(seen.Select(UserText.Quote))}");
        }

        return filters.Length > 0 ? "no row passes every --where at once" : "there are no rows of data";
    }
}
