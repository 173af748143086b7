using System.Security;
using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading.Layout;

/// <summary>Moves instants to the days that they fall on in <c>--time-zone</c>, and notices when that is called for.</summary>
internal sealed class LocalDays(string? name, Warnings warnings)
{
    // Every time zone database has this zone, so its absence shows that there is no database.
    private const string KnownZone = "Europe/London";

    // Local midnight is this late in the UTC day, or later, everywhere east of Greenwich.
    private static readonly TimeSpan EarliestMidnight = TimeSpan.FromHours(10);
    private static readonly TimeSpan Noon = TimeSpan.FromHours(12);
    private static readonly TimeSpan Evening = TimeSpan.FromHours(20);
    private static readonly TimeSpan SummerTime = TimeSpan.FromHours(1);

    private readonly TimeZoneInfo? _zone = name is null ? null : Find(name, warnings);

    /// <summary>Whether any time was an instant, which the zone could act on.</summary>
    public bool HasConverted { get; private set; }

    /// <summary>The days are as written, and a cell with no time of day has no clock.</summary>
    public Stamp[] Move(Stamp[] days, TimeOfDay?[] clocks, Cell[] cells)
    {
        if (_zone is null)
        {
            WarnOfLocalMidnights(clocks, cells);
            return days;
        }

        // A time with no offset is local already, unless it is midnight in the zone every time that it is read as UTC.
        int[] bare = [.. Enumerable.Range(0, days.Length).Where(i => clocks[i] is { Offset: null })];
        bool areBareInUtc = bare.Length > 0 && bare.All(i => Local(days[i], clocks[i]!.Value).TimeOfDay == TimeSpan.Zero);
        if (areBareInUtc)
        {
            warnings.Add(cells[bare[0]].Line,
                $"the times were read as UTC, as each is then a midnight in {UserText.Quote(name!)}");
        }

        HasConverted |= areBareInUtc || clocks.Any(clock => clock?.Offset is not null);
        Stamp[] moved = [.. days.Select((day, i) => clocks[i] is { } clock && (clock.Offset is not null || areBareInUtc)
            ? new Stamp(DateOnly.FromDateTime(Local(day, clock)).DayNumber)
            : day)];
        if (moved[0] != days[0] && clocks.All(clock => clock is { Time.Ticks: 0, Offset.Ticks: 0 }))
        {
            warnings.Add(cells[0].Line, $"each time is midnight in UTC, which is the day before in {UserText.Quote(name!)}; "
                + "if they are plain dates, leave out --time-zone");
        }

        return moved;
    }

    private static TimeZoneInfo Find(string name, Warnings warnings)
    {
        if (InstantText.Offset(name) is { } offset)
        {
            return TimeZoneInfo.CreateCustomTimeZone(name, offset, name, name);
        }

        return Installed(name) ?? throw warnings.Error(0, Installed(KnownZone) is null
            ? $"--time-zone: this system has no IANA time zones, so {UserText.Quote(name)} is unknown; install tzdata, or give "
                + "an offset such as UTC+1"
            : $"--time-zone: there is no zone {UserText.Quote(name)}; give a name such as {KnownZone}, in its own capitals, "
                + "or an offset such as UTC+1");
    }

    private static TimeZoneInfo? Installed(string name)
    {
        try
        {
            return TimeZoneInfo.FindSystemTimeZoneById(name);
        }
        catch (Exception exception) when (exception is TimeZoneNotFoundException or InvalidTimeZoneException or SecurityException)
        {
            return null;
        }
    }

    private DateTime Local(Stamp day, TimeOfDay clock)
    {
        DateTime written = DateOnly.FromDayNumber((int)day.End).ToDateTime(TimeOnly.MinValue, DateTimeKind.Utc) + clock.Time;
        return TimeZoneInfo.ConvertTimeFromUtc(written - (clock.Offset ?? TimeSpan.Zero), _zone!);
    }

    private void WarnOfLocalMidnights(TimeOfDay?[] clocks, Cell[] cells)
    {
        if (clocks.Any(clock => clock is not { Offset: null or { Ticks: 0 } }))
        {
            return;
        }

        TimeSpan[] times = [.. clocks.Select(clock => clock!.Value.Time).Distinct().Order()];
        bool isUtc = clocks[0]!.Value.Offset is not null;
        if (isUtc && times is [{ Ticks: 0 }, var late] && (late + SummerTime).TotalDays == 1)
        {
            Cell first = cells[Array.FindIndex(clocks, clock => clock!.Value.Time == late)];
            throw warnings.Error(first.Line, $"{UserText.Quote(first.Text)} is 23:00 in UTC and other times are 00:00, as local "
                + $"midnights are when the clocks change; give --time-zone, such as {KnownZone}, or --time-zone UTC");
        }

        // Noon is a common stand-in for a whole day, and a time with no offset is more often that of a daily bulletin.
        bool areMidnights = times[^1] - times[0] <= SummerTime && times[0] >= EarliestMidnight
            && times.Any(time => time != Noon) && times.All(time => time is { Minutes: 0 or 15 or 30, Seconds: 0 });
        bool shiftsWithClocks = areMidnights && times.Length == 2 && times[0] >= Evening;
        if (isUtc ? areMidnights || times[0] >= Evening : shiftsWithClocks)
        {
            warnings.Add(cells[0].Line,
                "the dates were read as written; if they are local midnights in UTC, each is a day early, so give --time-zone");
        }
        else if (times is [{ Ticks: 0 }, { Hours: 23, Minutes: 0 }])
        {
            warnings.Add(cells[0].Line, "the times are 00:00 and 23:00; if they are local midnights in UTC, give --time-zone");
        }
    }
}
