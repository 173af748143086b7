using System.Globalization;
using EpiMpc.Scenarios;

namespace EpiMpc.Studies.Feeds;

/// <summary>Relates a file's times, which are day numbers or bare numbers, to the model's time and to dates.</summary>
/// <param name="Scenario">Has the unit of time.</param>
/// <param name="IsDated">Whether the file's times are day numbers.</param>
/// <param name="Origin">The file's time at t = 0.</param>
/// <param name="Start">The date of t = 0, if there is one.</param>
internal sealed record FeedClock(Scenario Scenario, bool IsDated, double Origin, DateOnly? Start)
{
    // A time that is converted to days may miss a day's end by this much.
    private const double DayRounding = 1e-6;

    // Without a period, batches are weekly, as most surveillance is.
    private const int DaysInWeek = 7;

    public double DaysPerUnit => Scenario.DaysPerUnit;

    /// <summary>The model time from one batch to the next.</summary>
    public double Period => Scenario.Mpc.Period ?? (DaysInWeek / DaysPerUnit);

    public static string Iso(DateOnly date) => date.ToString("O", CultureInfo.InvariantCulture);

    public double TimeOf(double fileTime) => (fileTime - Origin) / (IsDated ? DaysPerUnit : 1);

    public double FileTime(double time) => Origin + (time * (IsDated ? DaysPerUnit : 1));

    public double TimeOf(DateOnly date) => (date.DayNumber - Start!.Value.DayNumber) / DaysPerUnit;

    /// <summary>A time as a day number or, without dates, as the file counts it.</summary>
    public double Position(double time) => Start is { } start ? start.DayNumber + (time * DaysPerUnit) : Origin + time;

    /// <summary>The day that is running, or just ending, at a time.</summary>
    public string? Date(double time) => Start is null ? null : Day(Math.Ceiling(Position(time) - DayRounding));

    public string Moment(double time) => Date(time) ?? Scenario.Moment(Position(time));

    /// <summary>The first and last day of the time after <paramref name="start"/> up to <paramref name="end"/>.</summary>
    public string Span(double start, double end) =>
        $"{FirstDate(start) ?? Moment(start)} to {Date(end) ?? Wording.Number(Position(end), 5)}";

    /// <summary>The day that is running just after a time.</summary>
    public string? FirstDate(double time) => Start is null ? null : Day(Math.Floor(Position(time) + DayRounding) + 1);

    private static string Day(double number) =>
        Iso(DateOnly.FromDayNumber((int)Math.Clamp(number, 0, DateOnly.MaxValue.DayNumber)));
}
