using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Scenarios;

namespace EpiMpc.Feeds.Reading.Layout;

/// <summary>A file with a row for each case, in which a period with no row had none.</summary>
internal static class LineList
{
    /// <summary>What to tell a user whose file may be one.</summary>
    public const string Advice = "if each row is a case, give --rows count";

    // Fewer dates fall on one day of the week or month too often by chance.
    private const int FewestRegularDates = 3;

    // A date that is alone across a gap of this many days is more likely mistyped than a case.
    private const int LongestGap = 180;

    // Bare times further apart than this are not days.
    private const int MostPeriods = 300_000;

    private const double DaysInMonth = 365.25 / 12;

    /// <summary>Whether most values are 1 and none is 0, as when a column counts each row's one case.</summary>
    public static bool HasOnes(Entry[] entries) =>
        !HasZeros(entries) && 2 * entries.Count(entry => entry.Values.All(IsOne)) > entries.Length;

    public static bool HasZeros(Entry[] entries) => entries.SelectMany(entry => entry.Values)
        .Any(text => text.StartsWith('0') && NumberText.Parse(text.Replace(',', '.'), '.') == 0);

    public static bool IsOne(string text) => text is "1" or "1.0" or "1,0" or "1.00" or "1,00";

    /// <summary>Gives each row its period, and adds a row of zeros for each period between them that has none.</summary>
    public static (Entry[] Entries, Stamp[] Stamps) Complete(
        Entry[] entries, Stamp[] stamps, bool isDated, string heading, ReadOptions options, Warnings warnings)
    {
        double[] times = [.. stamps.Select(stamp => stamp.End).Distinct().Order()];
        if (!times.All(double.IsInteger) || times[^1] - times[0] > MostPeriods)
        {
            throw warnings.Error(entries[0].Line, "cases can be counted only by dates or by whole times near each other");
        }

        bool isWeekly = times.All(time => (time - times[0]) % 7 == 0)
            && (times.Length >= FewestRegularDates || Headings.Week().IsMatch(heading));
        if (isDated && stamps[0].Length is null && options.Weeks is { } calendar && !isWeekly)
        {
            warnings.Add(0, $"the rows were counted by {calendar.ToString().ToUpperInvariant()} week; "
                + "if the last week is not over, give --drop-last 1");
            Stamp[] weeks = Array.ConvertAll(stamps, stamp => new Stamp(Weeks.LastDay(Day(stamp.End), calendar).DayNumber, 7));
            return Complete(entries, weeks, isDated, heading, options, warnings);
        }

        Func<Stamp, Stamp> next = isDated ? Successor(stamps[0], times, isWeekly, warnings) : stamp => new Stamp(stamp.End + 1);
        (Entry Entry, Stamp Stamp)[] known =
            [.. entries.Zip(stamps).DistinctBy(row => row.Second.End).OrderBy(row => row.Second.End)];
        List<(Entry Entry, Stamp Stamp)> empty = [];
        string[] zeros = Array.ConvertAll(entries[0].Values, _ => "0");
        foreach (((_, Stamp from), (Entry row, Stamp to)) in known.Zip(known.Skip(1)))
        {
            for (Stamp period = next(from); period.End <= to.End - (to.Length ?? 1); period = next(period))
            {
                empty.Add((row with { AsOf = "", Values = zeros, IsProvisional = false }, period));
            }
        }

        if (empty.Count(row => options.WarnsOf(row.Stamp.End, row.Stamp.End, isDated)) is > 0 and var count)
        {
            warnings.Add(0, $"{Wording.Count(count, "period")} with no row read as zero, as only cases are listed");
        }

        WarnOfIsolatedDates(known, options, warnings);
        return ([.. entries, .. empty.Select(row => row.Entry)], [.. stamps, .. empty.Select(row => row.Stamp)]);
    }

    private static DateOnly Day(double number) => DateOnly.FromDayNumber((int)number);

    private static Func<Stamp, Stamp> Successor(Stamp first, double[] times, bool isWeekly, Warnings warnings)
    {
        bool endMonths = times.All(time => Day(time + 1).Day == 1);
        if (first.Length is { } length)
        {
            int months = endMonths ? (int)Math.Round(length / DaysInMonth) : 0;
            return months == 0
                ? stamp => stamp with { End = stamp.End + length }
                : stamp => new Stamp(MonthsOn(stamp.End + 1, months) - 1, MonthsOn(stamp.End + 1, months) - 1 - stamp.End);
        }

        if (times.Length >= FewestRegularDates && (endMonths || times.All(time => Day(time).Day == 1)))
        {
            warnings.Add(0, "the dates all start or all end a month, so the rows were counted by month");
            int shift = endMonths ? 1 : 0;
            return stamp => new Stamp(MonthsOn(stamp.End + shift, 1) - shift);
        }

        if (isWeekly)
        {
            warnings.Add(0, $"every date is a {Day(times[0]).DayOfWeek}, so the rows were counted by week");
        }

        return stamp => new Stamp(stamp.End + (isWeekly ? 7 : 1));

        static double MonthsOn(double day, int months) => Day(day).AddMonths(months).DayNumber;
    }

    private static void WarnOfIsolatedDates((Entry Entry, Stamp Stamp)[] known, ReadOptions options, Warnings warnings)
    {
        if (known.Length < FewestRegularDates)
        {
            return;
        }

        Note(known[0], known[1].Stamp, known[^1].Stamp);
        Note(known[^1], known[^2].Stamp, known[0].Stamp);

        void Note((Entry Entry, Stamp Stamp) end, Stamp near, Stamp far)
        {
            double gap = Math.Abs(near.End - end.Stamp.End);
            if (gap > Math.Max(LongestGap + (near.Length ?? 0), Math.Abs(far.End - near.End))
                && end.Stamp.End <= options.WarnsUntil)
            {
                warnings.Add(end.Entry.Line, $"{UserText.Quote(end.Entry.Time)} is {gap} days from any other case, "
                    + "and was read as written; if it is a mistake, give --exclude for it and the zeros beside it");
            }
        }
    }
}
