using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading.Cells;

/// <summary>ISO weeks end on Sunday and MMWR weeks on Saturday. In both, week 1 is the one that holds 4 January.</summary>
internal static class Weeks
{
    /// <summary>Null if the year has no such week.</summary>
    public static DateOnly? LastDay(int year, int week, WeekCalendar calendar) => LastDay(year, week, FirstDay(calendar));

    /// <summary>For weeks that start on any day, which DHIS2 numbers by the same rule.</summary>
    public static DateOnly? LastDay(int year, int week, DayOfWeek first)
    {
        DateOnly day = LastDay(new DateOnly(year, 1, 4), first).AddDays(7 * (week - 1));
        return week >= 1 && day < LastDay(new DateOnly(year + 1, 1, 4), first) ? day : null;
    }

    /// <summary>Of the week that holds a day.</summary>
    public static DateOnly LastDay(DateOnly day, WeekCalendar calendar) => LastDay(day, FirstDay(calendar));

    public static DayOfWeek FirstDay(WeekCalendar calendar) =>
        calendar == WeekCalendar.Iso ? DayOfWeek.Monday : DayOfWeek.Sunday;

    private static DateOnly LastDay(DateOnly day, DayOfWeek first) => day.AddDays((first - day.DayOfWeek + 6) % 7);
}
