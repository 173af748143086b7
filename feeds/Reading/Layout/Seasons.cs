using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading.Layout;

/// <summary>Gives each week or month of a season, which spans two years, its own year.</summary>
internal static class Seasons
{
    // Influenza seasons end by week 20 and start in week 40 or, where the summer is counted, as early as week 27.
    private static readonly SeasonCalendar Weekly = new("week", LastOfSpring: 20, Earliest: 27, Usual: 40);
    private static readonly SeasonCalendar Monthly = new("month", LastOfSpring: 3, Earliest: 7, Usual: 10);

    /// <summary>The cells as a year with a week or month, or as they are if the first is not in a season.</summary>
    public static Cell[] ToYears(Cell[] cells, Warnings warnings)
    {
        if (PeriodText.InSeason(cells[0].Text) is null)
        {
            return cells;
        }

        (int Season, string Word, int Number)[] parts = Array.ConvertAll(cells, cell => PeriodText.InSeason(cell.Text)
            ?? throw warnings.Error(cell.Line, $"{UserText.Quote(cell.Text)} is not a season with a week or month"));
        SeasonCalendar calendar = parts[0].Word is "m" or "M" ? Monthly : Weekly;
        int[][] runs = [.. parts.GroupBy(part => part.Season, part => part.Number).Select(run => run.Distinct().ToArray())];
        int? shown = ShownStart(runs, calendar);
        int start = shown ?? LikelyStart([.. parts.Select(part => part.Number)], calendar);
        if (shown is null && parts.Any(part => part.Number > calendar.LastOfSpring && part.Number < calendar.Usual))
        {
            warnings.Add(cells[0].Line, $"each season was taken to start in {calendar.Unit} {start} of its first year, "
                + "as the order of the rows does not show where it starts; if it does not, give --time a year or a date");
        }

        return [.. parts.Select((part, i) =>
            cells[i] with { Text = $"{part.Season + (part.Number >= start ? 0 : 1)}-{part.Word}{part.Number}" })];
    }

    /// <summary>A season in order, forwards or backwards, falls once, at the new year. Its start is between its ends.</summary>
    private static int? ShownStart(int[][] runs, SeasonCalendar calendar)
    {
        int[][] wrapping = [.. runs.Where(run => run.Length > 2).SelectMany(run => new[] { run, [.. Enumerable.Reverse(run)] })
            .Where(run => run[0] > run[^1] && run.Zip(run.Skip(1)).Where(pair => pair.Second < pair.First).ToArray() is [var fall]
                && fall.First >= calendar.Usual && fall.Second <= calendar.LastOfSpring)];
        if (wrapping.Length == 0)
        {
            return null;
        }

        int earliest = wrapping.Max(run => run[^1]) + 1;
        int latest = wrapping.Min(run => run[0]);
        return earliest <= latest ? Math.Clamp(LikelyStart([.. runs.SelectMany(run => run)], calendar), earliest, latest) : null;
    }

    /// <summary>Where the rows resume after a gap in the summer.</summary>
    private static int LikelyStart(HashSet<int> numbers, SeasonCalendar calendar) =>
        Enumerable.Range(calendar.Earliest, calendar.Usual - calendar.Earliest + 1)
            .LastOrDefault(number => numbers.Contains(number) && !numbers.Contains(number - 1), calendar.Usual);

    private sealed record SeasonCalendar(string Unit, int LastOfSpring, int Earliest, int Usual);
}
