using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Layout;
using EpiMpc.Scenarios;

namespace EpiMpc.Feeds.Reading;

/// <summary>Leaves one value for each time and version, as <c>--rows</c> and <c>--add</c> say.</summary>
internal sealed class RowCombiner(
    Table table, TableLayout layout, Arrangement arranged, Predicate<SeriesPoint> isWarnedOf, Warnings warnings)
{
    private readonly Entry[] _entries = arranged.Entries;

    /// <param name="rows">The time and as-of date of each entry.</param>
    /// <param name="pointsOf">The versions in a row, or its value in each of the columns to be added.</param>
    public IEnumerable<SeriesPoint> Combine(SeriesPoint[] rows, Func<int, IEnumerable<SeriesPoint>> pointsOf)
    {
        Func<int, IEnumerable<SeriesPoint>> versionsOf = layout.IsAdded ? Added(rows, PartsOf) : PartsOf;
        return layout.Rows switch
        {
            null => Distinct(rows).SelectMany(versionsOf),
            RowRule.Last => Last(rows).SelectMany(versionsOf),
            RowRule.Count => Cases(rows, [.. Enumerable.Range(0, rows.Length)], versionsOf),
            _ => new StrataCombiner(table, arranged, rows, versionsOf, isWarnedOf, warnings) switch
            {
                var strata when layout.Rows == RowRule.Mean => strata.Means(),
                var strata when arranged.IsLineList && layout.AsOf is not null => Cases(rows, strata.PartRows(), versionsOf),
                var strata => strata.Sums(),
            },
        };

        IEnumerable<SeriesPoint> PartsOf(int row) => rows[row].Mark switch
        {
            Mark.Excluded => [rows[row]],
            _ when arranged.AddsBlanksAsZeros =>
                pointsOf(row).Select(point => point.Mark == Mark.Blank ? PointSums.Replace(point, 0) : point),
            _ => pointsOf(row),
        };
    }

    private static int[][] Slots(SeriesPoint[] rows) =>
        [.. Enumerable.Range(0, rows.Length).GroupBy(i => (rows[i].End, rows[i].AsOf)).Select(group => group.ToArray())];

    private Func<int, IEnumerable<SeriesPoint>> Added(SeriesPoint[] rows, Func<int, IEnumerable<SeriesPoint>> pointsOf)
    {
        SeriesPoint[][] cells = [.. Enumerable.Range(0, rows.Length).Select(row => pointsOf(row).ToArray())];
        SeriesPoint[][] known = Array.FindAll(cells, row => row.All(cell => cell.Value is not null));
        int total = layout.Values.Length < 3 ? -1 : Enumerable.Range(0, layout.Values.Length).FirstOrDefault(IsTotal, -1);
        if (total >= 0)
        {
            warnings.Add(table.HeaderLine,
                $"{table.List([layout.Values[total]])} is the total of the other columns of --add, so it was left out");
        }

        return row => rows[row].Mark == Mark.Excluded
            ? cells[row]
            : [PointSums.Sum([.. cells[row].Where((_, column) => column != total)])];

        bool IsTotal(int column)
        {
            (double Part, double Others)[] times = Array.ConvertAll(
                known, row => (row[column].Value!.Value, row.Sum(cell => cell.Value!.Value) - row[column].Value!.Value));
            return StratumTotals.IsSumOfRest(times)
                || (Headings.Total().IsMatch(table.Names[layout.Values[column]]) && times.All(time => time.Part >= time.Others));
        }
    }

    /// <summary>The rows that are neither copies of an earlier one, nor in conflict in a version since replaced.</summary>
    private int[] Distinct(SeriesPoint[] rows)
    {
        int[][] slots = Slots(rows);
        int[][] repeated = Array.FindAll(slots, slot => slot.Length > 1 && rows[slot[0]].Mark != Mark.Excluded);
        if (repeated.Length == 0)
        {
            return Array.ConvertAll(slots, slot => slot[0]);
        }

        Dictionary<double, DateOnly?> latest =
            rows.GroupBy(row => row.End).ToDictionary(time => time.Key, time => time.Max(row => row.AsOf));
        Entry[][] groups = Array.ConvertAll(repeated, slot => Array.ConvertAll(slot, i => _entries[i]));
        int[] firsts = Array.ConvertAll(repeated, slot => slot[0]);
        HashSet<int> conflicts = [.. Repeats
            .Check(table, layout, groups, warnings, group => rows[firsts[group]].AsOf < latest[rows[firsts[group]].End])
            .Select(group => firsts[group])];
        if (conflicts.Order().Where(i => isWarnedOf(rows[i])).ToArray() is [var conflict, ..] conflicting)
        {
            warnings.Add(rows[conflict].Line, $"{Wording.Count(conflicting.Length, "old version")} with rows in conflict "
                + $"left out, the first for {UserText.Quote(_entries[conflict].Time)} as of {rows[conflict].AsOf:O}");
        }

        int[] copies = [.. repeated.Where(slot => !conflicts.Contains(slot[0])).SelectMany(slot => slot[1..])];
        if (copies.Length > 0 && LineList.HasOnes(_entries))
        {
            throw warnings.Error(rows[copies[0]].Line, $"{UserText.Quote(_entries[copies[0]].Time)} comes again, and most values "
                + "are 1; if each row is a case, give --rows sum, or if the rows are copies, --rows last");
        }

        if (Array.FindAll(copies, i => isWarnedOf(rows[i])) is [var first, ..] warned)
        {
            warnings.Add(rows[first].Line, $"{Wording.Count(warned.Length, "exact repeat")} of an earlier row left out");
        }

        return [.. slots.Select(slot => slot[0]).Where(i => !conflicts.Contains(i))];
    }

    /// <summary>The last by time of day, and among equals the last in the file.</summary>
    private int[] Last(SeriesPoint[] rows)
    {
        int[][] slots = Slots(rows);
        if (slots.Where(slot => slot.Length > 1 && isWarnedOf(rows[slot[0]])).ToArray() is [var first, ..] repeated)
        {
            string differences = arranged.Strata is { Columns: [_, ..] columns } ? $"; they differ in {table.List(columns)}" : "";
            warnings.Add(rows[first[0]].Line,
                $"{Wording.Count(repeated.Length, "time")} with several rows, of which the last was kept{differences}");
        }

        return Array.ConvertAll(slots, slot => slot.MaxBy(i => (InstantText.Instant(_entries[i].Time), i)));
    }

    /// <summary>A line list's as-of dates tell whole copies of it apart, or say when each case became known.</summary>
    private IEnumerable<SeriesPoint> Cases(SeriesPoint[] rows, int[] used, Func<int, IEnumerable<SeriesPoint>> versionsOf)
    {
        IGrouping<double, SeriesPoint>[] times = [.. used.SelectMany(versionsOf).GroupBy(point => point.End)];
        DateOnly[] dates = [.. rows.Select(row => row.AsOf).OfType<DateOnly>().Distinct().Order()];
        if (dates.Length == 0)
        {
            return times.Select(time => PointSums.Sum([.. time]));
        }

        string heading = table.Names[layout.AsOf!.Value];
        bool areCopies = Headings.AsOf().IsMatch(heading)
            && 2 * times.Count(time => time.Any(point => point.AsOf == dates[^1]))
                > times.Count(time => time.Any(point => point.AsOf is not null));
        warnings.Add(table.HeaderLine, areCopies
            ? $"the rows of each date under {UserText.Quote(heading)} were read as a whole list; "
                + "to count them all, give --as-of none"
            : $"each row was counted from its date under {UserText.Quote(heading)} on; "
                + "if each date has a whole list, choose one with --where");
        return times.SelectMany(time => areCopies ? InCopies([.. time], dates) : AsReported([.. time]));
    }

    private static IEnumerable<SeriesPoint> InCopies(SeriesPoint[] cases, DateOnly[] dates)
    {
        ILookup<DateOnly?, SeriesPoint> copies = cases.ToLookup(point => point.AsOf);
        SeriesPoint none = PointSums.Replace(cases[0], 0);
        return dates.Where(date => date.DayNumber >= none.End || copies.Contains(date) || date == dates[^1])
            .Select(date => PointSums.Sum([none, .. copies[null], .. copies[date]]) with { AsOf = date });
    }

    private static IEnumerable<SeriesPoint> AsReported(SeriesPoint[] cases)
    {
        SeriesPoint known = PointSums.Replace(cases[0], 0) with { AsOf = cases[0].Date };
        foreach (IGrouping<DateOnly?, SeriesPoint> day in cases.GroupBy(point => point.AsOf).OrderBy(day => day.Key))
        {
            if (day.Key > known.AsOf)
            {
                yield return known;
                known = known with { AsOf = day.Key };
            }

            known = PointSums.Sum([known, .. day]);
        }

        yield return known;
    }
}
