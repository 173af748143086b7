using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Scenarios;

namespace EpiMpc.Feeds.Reading.Layout;

/// <summary>Finds the rows whose dates break the order that the rest of a file keeps.</summary>
internal static class RowOrder
{
    // Fewer rows show no order, and a file with more than one break in this many rows has none.
    private const int FewestRows = 4;
    private const int RowsForEachBreak = 5;

    private const double DaysInYear = 365.25;

    // A week of another year is up to this far from the same day of that year.
    private const int MostWeekDrift = 7;

    /// <summary>
    /// A row is given the date that its neighbours leave open if it differs only by its year, or by day and month changing
    /// places. Other rows out of order keep their dates, and are named unless they only fill a gap.
    /// </summary>
    public static Stamp[] Mend(Entry[] entries, Stamp[] stamps, ReadOptions options, Warnings warnings)
    {
        int rises = Enumerable.Range(1, stamps.Length - 1).Count(i => stamps[i].End > stamps[i - 1].End);
        int falls = Enumerable.Range(1, stamps.Length - 1).Count(i => stamps[i].End < stamps[i - 1].End);
        int breaks = Math.Min(rises, falls);
        if (breaks == 0 || rises + falls + 1 < FewestRows || breaks > Math.Max(1, stamps.Length / RowsForEachBreak))
        {
            return stamps;
        }

        int direction = rises > falls ? 1 : -1;
        double[] times = Array.ConvertAll(stamps, stamp => direction * stamp.End);
        double step = times.Zip(times.Skip(1), (before, time) => time - before).Where(gap => gap > 0).CountBy(gap => gap)
            .MaxBy(each => (each.Value, -each.Key)).Key;
        int[] kept = LongestOrderedRun(times);
        Stamp[] mended = [.. stamps];
        foreach ((int before, int after) in kept.Zip(kept.Skip(1)).Where(pair => pair.Second - pair.First > 1))
        {
            int[] between = [.. Enumerable.Range(before + 1, after - before - 1)];
            if (times[after] - times[before] == (after - before) * step && between.All(i => IsTypo(stamps[i].End, Open(i))))
            {
                Array.ForEach(between, i => mended[i] = stamps[i] with { End = Open(i) });
            }

            double Open(int row) => stamps[before].End + (direction * (row - before) * step);
        }

        int[] outOfOrder = [.. Enumerable.Range(0, stamps.Length).Except(kept)
            .Where(i => options.WarnsOf(mended[i].End, mended[i].End, isDated: true))];
        if (Array.FindAll(outOfOrder, i => mended[i] != stamps[i]) is [var first, ..] moved)
        {
            warnings.Add(entries[first].Line, $"{Wording.Count(moved.Length, "date")} out of order read as the rows around "
                + "call for: " + Warnings.List(
                    moved.Select(i => $"{UserText.Quote(entries[i].Time)} as {Day(mended[i].End):O}"), 3));
        }

        double[] ordered = [.. mended.Select(stamp => stamp.End).Order()];
        bool hasGaps = ordered.Zip(ordered.Skip(1)).Any(pair => pair.Second - pair.First > 1.5 * step);
        if (hasGaps && Array.FindAll(outOfOrder, i => mended[i] == stamps[i]) is [_, ..] left)
        {
            // Where many rows are on either side of the break, nothing says which side is wrong.
            int named = 3 * left.Length <= stamps.Length
                ? left[0]
                : Enumerable.Range(1, times.Length - 1).First(i => times[i] < times[i - 1]);
            warnings.Add(entries[named].Line, $"{UserText.Quote(entries[named].Time)} is out of the file's order "
                + $"({Wording.Count(left.Length, "row")} in all) and was read as written; if it is a mistake, give --exclude");
        }

        return mended;
    }

    private static DateOnly Day(double number) => DateOnly.FromDayNumber((int)number);

    private static bool IsTypo(double written, double meant)
    {
        double years = Math.Round((written - meant) / DaysInYear);
        DateOnly a = Day(written);
        DateOnly b = Day(meant);
        bool isSameWeek = a.DayOfWeek == b.DayOfWeek && Math.Abs(written - meant - (years * DaysInYear)) < MostWeekDrift;
        bool isSwapped = a.Year == b.Year && a.Day == b.Month && a.Month == b.Day;
        return isSwapped || (years != 0 && (isSameWeek || (a.Day == b.Day && a.Month == b.Month)));
    }

    /// <summary>The places of a longest subsequence that never falls, by patience sorting.</summary>
    private static int[] LongestOrderedRun(double[] times)
    {
        List<int> ends = [];
        int[] previous = new int[times.Length];
        var byTime = Comparer<int>.Create((a, b) => (times[a], a).CompareTo((times[b], b)));
        for (int i = 0; i < times.Length; i++)
        {
            int length = ~ends.BinarySearch(i, byTime);
            previous[i] = length > 0 ? ends[length - 1] : -1;
            if (length == ends.Count)
            {
                ends.Add(i);
            }

            ends[length] = i;
        }

        var run = new Stack<int>();
        for (int i = ends[^1]; i >= 0; i = previous[i])
        {
            run.Push(i);
        }

        return [.. run];
    }
}
