using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading.Cells;

/// <summary>ISO weeks end on Sunday and MMWR weeks on Saturday. In both, week 1 is the one that holds 4 January.</summary>
internal static class Weeks
{
    /// <summary>Null if the year has no such week.</summary>
    public static DateOnly? LastDay(int year, int week, WeekCalendar calendar)
    {
        DateOnly day = FirstWeek(year, calendar).AddDays(7 * (week - 1));
        return week >= 1 && day < FirstWeek(year + 1, calendar) ? day : null;
    }

    private static DateOnly FirstWeek(int year, WeekCalendar calendar)
    {
        var fourth = new DateOnly(year, 1, 4);
        DayOfWeek last = calendar == WeekCalendar.Iso ? DayOfWeek.Sunday : DayOfWeek.Saturday;
        return fourth.AddDays((last - fourth.DayOfWeek + 7) % 7);
    }
}
