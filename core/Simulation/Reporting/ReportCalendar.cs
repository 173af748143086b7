using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Reporting;

/// <summary>The days on which a simulated world reports.</summary>
internal sealed class ReportCalendar(Scenario scenario)
{
    // The factors start on Sunday and have mean 1. The weekend's cases are published late.
    private static readonly double[] WeekdayFactors = [0.8, 0.65, 1.05, 1.15, 1.15, 1.15, 1.05];
    private readonly int _firstWeekday = (int)(scenario.Inference?.Feed?.Start?.DayOfWeek ?? DayOfWeek.Sunday);

    public double DaysPerUnit { get; } = scenario.DaysPerUnit;

    /// <summary>A day in a model of days, a week in a slower one, and one unit of time if the unit has no name.</summary>
    public double DefaultInterval => DaysPerUnit == 1 ? 1 : 7 / DaysPerUnit;

    /// <summary>The days from <c>feed.start</c> to the day that ends at this time or next after it.</summary>
    public long DayOf(double time) => (long)scenario.DayOf(time);

    public double WeekdayFactor(double time) => WeekdayFactors[(_firstWeekday + DayOf(time)) % 7];
}
