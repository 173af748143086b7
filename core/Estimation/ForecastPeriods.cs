using System.Collections.Immutable;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation;

/// <summary>The coming periods for which one series is forecast.</summary>
/// <param name="Origin">The start of the first.</param>
/// <param name="Length">The length of each.</param>
internal readonly record struct ForecastPeriods(double Origin, double Length)
{
    /// <summary>Forecast hubs ask for four weeks ahead.</summary>
    public const int Count = 4;

    /// <summary>A period is taken in this many steps: the days of a week, each with its own drift and weekday factor.</summary>
    public const int Steps = SeriesLayout.DaysInWeek;

    /// <summary>Reports that are this many weeks apart are slower than weekly, and not just rounded.</summary>
    private const double SlowerThanWeekly = 1.1;

    /// <summary>Times that are closer than this differ by rounding alone.</summary>
    private const double TimeTolerance = 1e-6;

    /// <summary>The 23 quantiles that forecast hubs ask for: every 5%, and two more in each tail.</summary>
    public static readonly ImmutableArray<double> Levels =
        [0.01, 0.025, .. Enumerable.Range(1, 19).Select(i => i / 20.0), 0.975, 0.99];

    /// <summary>They follow the series' last report, or the filter's time if the series is a whole period behind that.</summary>
    public static ForecastPeriods Of(Scenario scenario, SeriesSummary summary, double time)
    {
        double length = LengthOf(scenario, summary);
        return new ForecastPeriods(summary.LastEnd + length > time + TimeTolerance ? summary.LastEnd!.Value : time, length);
    }

    /// <summary>The time after so many of the <see cref="Steps"/> from one time to another.</summary>
    public static double TimeAfter(int steps, double start, double end) => double.Lerp(start, end, (double)steps / Steps);

    /// <summary>What a period's forecast measures. A count's weekday factors come from <see cref="WeekdayAverage"/>.</summary>
    public static SparseVector Measured(SeriesLayout series, double endInDays) =>
        series.Observation.IsCount ? SparseVector.Ones(series.Reading) : series.Measured(0, endInDays);

    /// <param name="ahead">0 for the first period.</param>
    public (double Start, double End) At(int ahead) => (Origin + (ahead * Length), Origin + ((ahead + 1) * Length));

    /// <summary>How many of a series' reports add up to one period.</summary>
    public double ReportsIn(SeriesLayout series, SeriesSummary summary) =>
        series.Observation.IsCount ? Length / (summary.Spacing ?? Length) : 1;

    /// <summary>A week, unless the model has no calendar or is a slow one with slow reports.</summary>
    private static double LengthOf(Scenario scenario, SeriesSummary summary)
    {
        double week = SeriesLayout.DaysInWeek / scenario.DaysPerUnit;
        return scenario.TimeUnit switch
        {
            "day" or "week" => week,
            null => summary.Spacing ?? scenario.Mpc.Period ?? 1,
            _ => summary.Spacing > SlowerThanWeekly * week ? summary.Spacing.Value : week,
        };
    }
}
