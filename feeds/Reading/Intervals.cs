using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Layout;
using EpiMpc.Scenarios;

namespace EpiMpc.Feeds.Reading;

/// <summary>Works out from their spacing what times cover, where they do not say so themselves.</summary>
internal static class Intervals
{
    /// <summary>The commonest of some lengths, the shortest of equals; 1 if there are none.</summary>
    public static double Usual(IEnumerable<double> lengths) => lengths.CountBy(length => Math.Round(length, 9))
        .OrderBy(each => (-each.Value, each.Key)).Select(each => each.Key).FirstOrDefault(1);

    /// <summary><c>marksStart</c> says whether a date is its interval's first day; null if nothing says.</summary>
    public static Stamp[] Cover(Stamp[] stamps, bool isDated, bool? marksStart, ReadOptions options, Warnings warnings)
    {
        if (stamps[0].Length is not null)
        {
            return stamps;
        }

        double[] times = [.. stamps.Select(stamp => stamp.End).Distinct().Order()];
        double[] gaps = [.. times.Zip(times.Skip(1), (before, time) => time - before)];
        double step = Usual(gaps);
        bool isLevel = options.Kind == SeriesKind.Prevalence;
        DateOnly[] dates = isDated ? Array.ConvertAll(times, time => DateOnly.FromDayNumber((int)time)) : [];
        if (isDated && marksStart is null && !isLevel && step > 1)
        {
            marksStart = dates.All(date => date.Day == 1);
            if (marksStart.Value)
            {
                warnings.Add(0, "each date was taken as the first day of its period; if it is the last, give --date-marks end");
            }
            else if (step == 7 && dates.All(date => date.DayOfWeek == DayOfWeek.Monday))
            {
                warnings.Add(0, "each Monday was taken as the last day of its week; if it is the first, give --date-marks start");
            }
        }

        bool isStart = isDated && marksStart == true;
        bool isMonthly = isDated && step is >= 28 and <= 31 && dates.All(date => date.AddDays(isStart ? 0 : 1).Day == 1);
        double[] lengths = [.. gaps.Select((gap, i) => gap < 1.25 * step || IsWeeklyRun(i) ? gap : step).DefaultIfEmpty(step)];
        int unusual = lengths.Zip(times.Skip(1))
            .Count(each => Math.Abs(each.First - step) > 0.25 * step && options.WarnsOf(each.Second, each.Second, isDated));
        if (!isMonthly && !isLevel && unusual > 0)
        {
            warnings.Add(0, $"the spacing changes: {Wording.Count(unusual, "value")} taken to cover the time between reports");
        }

        return Array.ConvertAll(stamps, stamp =>
        {
            int i = Array.BinarySearch(times, stamp.End);
            int gap = isStart ? i : i - 1;
            double length = isMonthly
                ? DateTime.DaysInMonth(dates[i].Year, dates[i].Month)
                : lengths[Math.Clamp(gap, 0, lengths.Length - 1)];
            return new Stamp(isStart ? stamp.End + length - 1 : stamp.End, length);
        });

        // Three weeks in a row with one report each are a new rhythm, not eighteen absent days.
        bool IsWeeklyRun(int i) => isDated && Enumerable.Range(i - 2, 3)
            .Any(from => from >= 0 && from + 3 <= gaps.Length && gaps.AsSpan(from, 3) is [7, 7, 7]);
    }
}
