using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Layout;
using EpiMpc.Scenarios;

namespace EpiMpc.Feeds.Reading;

/// <summary>Adds up or averages the rows of each time, taking in each version the latest of every stratum.</summary>
internal sealed class StrataCombiner
{
    // Sums of decimal fractions differ by this share without being different.
    private const double Rounding = 1e-9;

    private readonly Table _table;
    private readonly Arrangement _arranged;
    private readonly Strata _strata;
    private readonly StratumTotals _totals;
    private readonly SeriesPoint[] _rows;
    private readonly Func<int, IEnumerable<SeriesPoint>> _versionsOf;
    private readonly Predicate<SeriesPoint> _isWarnedOf;
    private readonly Warnings _warnings;

    public StrataCombiner(
        Table table, Arrangement arranged, SeriesPoint[] rows, Func<int, IEnumerable<SeriesPoint>> versionsOf,
        Predicate<SeriesPoint> isWarnedOf, Warnings warnings)
    {
        _table = table;
        _arranged = arranged;
        _strata = arranged.Strata!;
        _totals = new StratumTotals(_strata);
        _rows = rows;
        _versionsOf = versionsOf;
        _isWarnedOf = isWarnedOf;
        _warnings = warnings;
    }

    /// <summary>The rows that are not totals, and those added for empty periods.</summary>
    public int[] PartRows()
    {
        HashSet<int> parts = [.. _totals.Parts()];
        return [.. Enumerable.Range(0, _rows.Length).Where(row => row >= _arranged.FileRows || parts.Contains(_strata.Of[row]))];
    }

    public List<SeriesPoint> Means()
    {
        HashSet<int> parts = [.. _totals.Parts()];
        int[][] times = Times([]);
        List<SeriesPoint> means = [];
        List<SeriesPoint> partial = [];
        foreach (int[] time in times)
        {
            int[] own = Array.FindAll(time, row => parts.Contains(_strata.Of[row]));
            means.AddRange(Replay(own.Length > 0 ? own : time, (points, _) => PointSums.Mean(points)));
            if (means[^1].HasFigure && own.Any(row => !_versionsOf(row).Last().HasFigure))
            {
                partial.Add(means[^1]);
            }
        }

        NoteStrata("averaged, each with the same weight", [.. parts]);
        Note(partial, "with a row that has no value; the mean is of the other rows");
        return means;
    }

    public List<SeriesPoint> Sums()
    {
        int[][] times = Times(Copies());
        Dictionary<int, double>[] known = [.. times.Select(Latest).OfType<Dictionary<int, double>>()];
        if (!_arranged.IsLineList)
        {
            _totals.FindUnnamed(known);
            RefuseOverlap();
            if (_totals.Outweighing(known) is { } largest)
            {
                _warnings.Add(_rows[Array.IndexOf(_strata.Of, largest)].Line, $"{_strata.Name(largest)} always outweighs the "
                    + "other strata together and was added to them; if it is their total, choose it with --where");
            }
        }

        Cover parts = CoverOf(_totals.Parts());
        Cover wholes = CoverOf(_totals.Wholes());
        NoteStrata("added up", [.. parts.Strata]);
        List<SeriesPoint> sums = [];
        List<SeriesPoint> replaced = [];
        List<SeriesPoint> unequal = [];
        List<(SeriesPoint Sum, int Stratum)> lacking = [];
        foreach (int[] time in times)
        {
            SeriesPoint[] versions = Sum(time, parts);
            SeriesPoint[] totals = parts.Strata.Count == _strata.Count ? [] : Sum(time, wholes);
            if (totals is [.., { Value: not null }] && versions is not [.., { Value: not null }])
            {
                versions = totals;
                replaced.Add(totals[^1]);
            }
            else if (totals is [.., { Value: { } stated }]
                && Math.Abs(stated - versions[^1].Value!.Value) > Rounding * Math.Abs(stated))
            {
                unequal.Add(versions[^1]);
            }
            else if (versions is not [.., { Value: not null }]
                && parts.Needed.Except(time.Select(row => _strata.Of[row])).ToArray() is [var absent, ..])
            {
                lacking.Add((_rows[time[0]], absent));
            }

            sums.AddRange(versions.DefaultIfEmpty(PointSums.Replace(_rows[time[0]], null)));
        }

        Note(replaced, "with a part that is not known, so the total row was used");
        Note(unequal, "with a total row that is not the sum of its parts; the sum was used, and --where can choose the total");
        NoteLacking(lacking, times);
        sums.AddRange(Enumerable.Range(_arranged.FileRows, _rows.Length - _arranged.FileRows)
            .Select(row => PointSums.Replace(_rows[row], 0)));
        return sums;
    }

    private int[][] Times(HashSet<int> leftOut) => [.. Enumerable.Range(0, _arranged.FileRows)
        .Where(row => !leftOut.Contains(row))
        .GroupBy(row => _rows[row].End).OrderBy(time => time.Key).Select(time => time.ToArray())];

    /// <summary>Where each time and stratum has one row, a second that is the same is a copy and not more cases.</summary>
    private HashSet<int> Copies()
    {
        int[][] repeated = _arranged.OmitsZeros ? [] : _strata.Repeated();
        if (_strata.Count > 1 && repeated.All(rows => rows.All(row => IsCopy(row, rows[0]))))
        {
            int[] copies = [.. repeated.SelectMany(rows => rows[1..])];
            if (Array.FindAll(copies, row => _isWarnedOf(_rows[row])) is [var first, ..] warned)
            {
                _warnings.Add(_rows[first].Line, $"{Wording.Count(warned.Length, "exact repeat")} of an earlier row left out");
            }

            return [.. copies];
        }

        Note([.. repeated.Select(rows => _rows[rows[1]]).DistinctBy(row => row.End)],
            "with rows that nothing tells apart; they were added up, so a copy counts twice and an absent row as zero");
        return [];

        bool IsCopy(int row, int other) =>
            _strata.HaveSameLabels(row, other) && _arranged.Entries[row].Values.SequenceEqual(_arranged.Entries[other].Values);
    }

    /// <summary>The latest value of each stratum with a row; null if any is not known.</summary>
    private Dictionary<int, double>? Latest(int[] time)
    {
        Dictionary<int, double> values = [];
        foreach (IGrouping<int, int> stratum in time.GroupBy(row => _strata.Of[row]))
        {
            DateOnly? latest = stratum.Max(row => _rows[row].AsOf);
            SeriesPoint[] parts = [.. stratum.Where(row => _rows[row].AsOf == latest).Select(row => _versionsOf(row).Last())];
            if (PointSums.Sum(parts).Value is not { } value)
            {
                return null;
            }

            values[stratum.Key] = value;
        }

        return values;
    }

    // A stratum such as "age unknown" has a row only when somebody is in it.
    private Cover CoverOf(int[] strata) => new([.. strata], _arranged.OmitsZeros
        ? []
        : [.. strata.Where(stratum => !_strata.Labels(stratum).Any(Headings.Unknown().IsMatch))]);

    private SeriesPoint[] Sum(int[] time, Cover cover) =>
    [
        .. Replay(time.Where(row => cover.Strata.Contains(_strata.Of[row])), (points, present) =>
            cover.Needed.All(present.Contains) ? PointSums.Sum(points) : PointSums.Replace(points[0], null)),
    ];

    /// <summary>A version for each day on which any row of a time was published.</summary>
    private IEnumerable<SeriesPoint> Replay(IEnumerable<int> time, Func<SeriesPoint[], ICollection<int>, SeriesPoint> combine)
    {
        Dictionary<int, (DateOnly? AsOf, Dictionary<int, SeriesPoint> Rows)> latest = [];
        foreach (IGrouping<DateOnly?, (int Row, SeriesPoint Point)> day in time
            .SelectMany(row => _versionsOf(row).Select(point => (Row: row, Point: point)))
            .GroupBy(version => version.Point.AsOf).OrderBy(day => day.Key))
        {
            foreach ((int row, SeriesPoint point) in day)
            {
                int stratum = _strata.Of[row];
                if (!latest.TryGetValue(stratum, out var held) || held.AsOf != _rows[row].AsOf)
                {
                    latest[stratum] = (_rows[row].AsOf, []);
                }

                latest[stratum].Rows[row] = point;
            }

            yield return combine([.. latest.Values.SelectMany(each => each.Rows.Values)], latest.Keys) with { AsOf = day.Key };
        }
    }

    private void RefuseOverlap()
    {
        foreach ((int place, int column) in _strata.Columns.Index())
        {
            if (_totals.Overlap(place) is var (first, second))
            {
                throw _warnings.Error(_table.HeaderLine, $"{UserText.Quote(first)} and {UserText.Quote(second)} under "
                    + $"{_table.List([column])} overlap, so the rows cannot be added up; choose with --where");
            }
        }
    }

    private void NoteStrata(string action, int[] parts)
    {
        if (Array.FindAll(_strata.Columns, column => Headings.Measure().IsMatch(_table.Names[column])) is [_, ..] measures)
        {
            throw _warnings.Error(_table.HeaderLine, $"the rows differ in {_table.List(measures)}, so they measure different "
                + $"things and cannot be combined; choose with --where among {_strata.Describe(parts)}");
        }

        if (_strata.Columns.Length > 0 && !_arranged.IsLineList)
        {
            string versions = _strata.Columns.Any(column => TimeColumns.HoldsDates(_table, column))
                ? "; if they are versions of one value, give --as-of"
                : "";
            _warnings.Add(0, $"the rows of {_strata.Describe(parts)} were {action}{versions}");
        }

        if (Enumerable.Range(0, _strata.Count).Except(parts).ToArray() is [var first, ..] totals)
        {
            _warnings.Add(_rows[Array.IndexOf(_strata.Of, first)].Line,
                $"rows that are totals of others left out: {Warnings.List(totals.Select(_strata.Name), 3)}");
        }

        if (_arranged is { OmitsZeros: true, IsLineList: false } && _strata.Fullness < 1)
        {
            _warnings.Add(0, "a stratum with no row was read as zero; if it did not report, give --blank missing");
        }
    }

    private void NoteLacking(List<(SeriesPoint Sum, int Stratum)> lacking, int[][] times)
    {
        const string Advice = "if no row means no cases, give --blank zero";
        if (lacking.Count == times.Length)
        {
            throw _warnings.Error(lacking[0].Sum.Line, "no time has a row for every stratum, and this one has none for "
                + $"{_strata.Name(lacking[0].Stratum)}; {Advice}");
        }

        if (lacking.Count > 0)
        {
            Note([.. lacking.Select(each => each.Sum)],
                $"with no row for a stratum, such as {_strata.Name(lacking[0].Stratum)}, so the sum is missing; {Advice}");
        }
    }

    private void Note(List<SeriesPoint> times, string what)
    {
        if (times.FindAll(_isWarnedOf) is [var first, ..] warned)
        {
            _warnings.Add(first.Line, $"{Wording.Count(warned.Count, "time")} {what}");
        }
    }

    /// <summary>Strata that count everybody once, and those among them without which the sum is not known.</summary>
    private sealed record Cover(HashSet<int> Strata, int[] Needed);
}
