using System.Globalization;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Rows;
using EpiMpc.Scenarios;

namespace EpiMpc.Feeds.Reading.Layout;

/// <summary>Counts the rows of each time as they pass, so that memory follows the times and not the cases.</summary>
internal sealed class CaseTally(Table table, TableLayout layout)
{
    private readonly Dictionary<(string Time, string First, string AsOf), (Entry First, int Count)> _counts = [];
    private int _undated;
    private Entry? _firstUndated;

    public void Add(Row row, Entry entry)
    {
        bool isNote = row.Width == 1 && table.Names.Length > 1 && row[0].Contains(' ') && !CellText.IsData(row[0]);
        if (isNote || (layout.Values[0] != layout.Time!.Parts[0] && NumberText.IsMissing(entry.Values[0])))
        {
            return;
        }

        if (!entry.Time.Any(char.IsAsciiDigit) || DateText.IsUnknown(entry.Time))
        {
            bool isTotal = Headings.Total().IsMatch(row[0]);
            _firstUndated ??= isTotal ? null : entry;
            _undated += isTotal ? 0 : 1;
            return;
        }

        (Entry first, int count) = _counts.GetValueOrDefault((entry.Time, entry.First, entry.AsOf), (entry, 0));
        _counts[(entry.Time, entry.First, entry.AsOf)] = (first, count + 1);
    }

    /// <summary>An entry for each time, whose value is its number of rows.</summary>
    public IEnumerable<Entry> Finish(Warnings warnings)
    {
        if (_firstUndated is { } undated)
        {
            if (_counts.Count == 0)
            {
                throw warnings.Error(undated.Line, $"{UserText.Quote(undated.Time)} is not a date or a time; check --time");
            }

            warnings.Add(undated.Line, $"{Wording.Count(_undated, "row")} of unknown date left out of the counts");
        }

        foreach (int column in table.Columns.Where(column => Headings.Count().IsMatch(table.Names[column])
            && table.Sample.Any(row => NumberText.IsNumber(row[column]) && !LineList.IsOne(row[column]))).Take(1))
        {
            warnings.Add(table.HeaderLine, $"each row was counted as one, though {UserText.Quote(table.Names[column])} holds "
                + "other numbers; to add those up, give --rows sum");
        }

        return _counts.Values.Select(each => each.First with { Values = [each.Count.ToString(CultureInfo.InvariantCulture)] });
    }
}
