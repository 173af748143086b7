using System.Collections.Immutable;
using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Feeds;

namespace EpiMpc.Feeds.Sending;

/// <summary>What a feed's series had said by each time, in the model's terms.</summary>
internal sealed class Publications(FeedClock clock, IReadOnlyList<NamedSeries> series)
{
    // A bare time this far from 0 is a year or a serial number, and not the time since the model's start.
    private const double LatestBareStart = 1_000;

    // A model that runs this long before its first report was probably given the wrong start.
    private const double LongestSilenceInPeriods = 8;

    // Times come from dividing day numbers, so one that is on a boundary may be rounded to just past it.
    private const double TimeRounding = 1e-9;
    private const double PeriodRounding = 1e-6;

    // One report may be late, so a series is overdue only once it has missed more than two.
    private const double OverdueSteps = 2;

    // An age is a difference of the file's times, whose later digits are rounding errors.
    private const int AgeDecimals = 6;

    public FeedClock Clock => clock;

    public IReadOnlyList<NamedSeries> Series => series;

    public double FirstPublished => PublicationTimes.Min();

    /// <summary>The file's time up to which publications were asked for; null if there is no limit.</summary>
    private double? Limit { get; init; }

    private IEnumerable<NamedSeries> Observed => series.Where(one => one.Observation is not null);

    private IEnumerable<double> PublicationTimes => Observed.SelectMany(one => one.Series.Versions)
        .Where(point => point.HasFigure || point.IsHeldBack).Select(Published).Where(time => time >= 0);

    /// <summary>Without a start, t = 0 is where the first report's interval begins; bare times are the model's own.</summary>
    public static FeedClock ClockFor(Scenario scenario, IReadOnlyList<NamedSeries> series, DateOnly? start, double? origin)
    {
        double first = series.Where(one => one.Observation is not null).SelectMany(one => Figures(one))
            .Select(point => point.Start).DefaultIfEmpty(0).Min();
        if (!series[0].Series.IsDated)
        {
            return new FeedClock(scenario, false, origin ?? (first > LatestBareStart ? first : 0), start);
        }

        start ??= DateOnly.FromDayNumber((int)Math.Max(0, origin ?? first));
        return scenario.TimeUnit is null
            ? throw new ScenarioException(scenario.Origin, 0, "the file has dates, so the scenario needs a 'time_unit'")
            : new FeedClock(scenario, true, start.Value.DayNumber, start);
    }

    /// <summary>A cumulative series that reports a level stays as it is, and so does a burst in what was applied.</summary>
    public static ImmutableArray<SeriesPoint> Figures(NamedSeries one) => one.Observation switch
    {
        null => one.Series.CorrectedCounts(),
        { IsCount: true } => new BacklogScreen([.. new Repair(one.Series).Counts]).Counts,
        _ => one.Series.Levels(),
    };

    public Publications Until(FeedLimit? limit) => limit switch
    {
        null => this,
        { Date: { } date } when clock.Start is not null => LimitedTo(clock.TimeOf(date)),
        { Date: null } when !clock.IsDated => LimitedTo(clock.TimeOf(limit.Time)),
        _ => throw new InputException(
            clock.IsDated ? "the file has dates, so --until needs one" : "the file has no dates, so --until needs a number"),
    };

    public Publications KnownAt(double time) => new(clock,
    [
        .. series.Select(one => one with
        {
            Series = one.Series with
            {
                Versions = one.Series.Versions.RemoveAll(point => Published(point) > time + TimeRounding),
            },
        }),
    ]);

    /// <summary>The first publication, as if each of its figures had come out at its own time.</summary>
    public Publications Backdated() => new(clock,
    [
        .. KnownAt(FirstPublished).Series.Select(one => one with
        {
            Series = one.Series with { Versions = [.. one.Series.Versions.Select(point => point with { AsOf = null })] },
        }),
    ]);

    /// <summary>When batches are due: at the last publication in each period, so that none ends in days without news.</summary>
    public IEnumerable<double> BatchTimes() =>
        PublicationTimes.GroupBy(time => Math.Ceiling((time / clock.Period) - PeriodRounding), (_, times) => times.Max()).Order();

    /// <summary>
    /// The latest version of each report from t = 0 on, up to the last that has a figure or is held back. One that is held back
    /// is sent as missing, which takes the estimate and the advice to its date.
    /// </summary>
    /// <returns>Empty if none has a figure.</returns>
    public List<SeriesReport> Reports()
    {
        List<SeriesReport> reports = [.. AllReports().Where(report => report.Start >= 0)];
        if (reports.TrueForAll(report => report.IsMissing))
        {
            return [];
        }

        double latest = Observed.SelectMany(HeldBack).Select(point => clock.TimeOf(point.End))
            .Concat(reports.Where(report => !report.IsMissing).Select(report => report.End)).Max();
        return reports.FindAll(report => report.End <= latest);
    }

    /// <summary>For people: what the reader found, and where the data and the scenario do not fit.</summary>
    public IEnumerable<string> Warnings()
    {
        foreach (string warning in series.SelectMany(one => one.Series.Warnings))
        {
            yield return warning;
        }

        foreach (NamedSeries one in Observed.Where(one => !one.Observation!.IsCount && one.Series.Kind == SeriesKind.Incidence))
        {
            yield return $"The observation {one.Name} is a level, so its counts are taken as levels.";
        }

        if (!clock.IsDated && clock.Start is not null)
        {
            yield return $"The file has no dates, so its times are counted from the model's start, {clock.Moment(0)}.";
        }

        if (AllReports().Count(report => report.Start < 0) is > 0 and var early)
        {
            yield return $"Left out: {Wording.Count(early, "report")} from before the model's start, {clock.Moment(0)}.";
        }

        if (Reports().MinBy(report => report.Start) is { } first && first.Start > LongestSilenceInPeriods * clock.Period)
        {
            yield return $"The model starts at {clock.Moment(0)}, long before the first report, for {clock.Moment(first.End)}"
                + (clock.IsDated ? "; --start DATE moves the start." : ".");
        }

        IEnumerable<string> misfits = new PopulationCheck(clock.Scenario).Warnings(Reports());
        foreach (string warning in misfits.Concat(Observed.Select(Staleness).OfType<string>()))
        {
            yield return warning;
        }
    }

    private static IEnumerable<SeriesPoint> HeldBack(NamedSeries one) => Figures(one).Where(point => point.IsHeldBack);

    private Publications LimitedTo(double time) => new(clock, KnownAt(time).Series)
    {
        Limit = clock.IsDated ? Math.Round(clock.Position(time)) : clock.Origin + time,
    };

    /// <summary>Says how old a series' last figure is, if later ones are held back or are long overdue; otherwise null.</summary>
    private string? Staleness(NamedSeries one)
    {
        if (Figures(one).Where(point => point.HasFigure).ToArray() is not [.., var last])
        {
            return null;
        }

        double latest = Math.Max(Observed.Max(each => each.Series.Points.LastOrDefault().End), Limit ?? last.End);
        double age = latest - last.End;
        bool isOverdue = age > OverdueSteps * one.Series.Step && clock.TimeOf(latest) - clock.TimeOf(last.End) > clock.Period;
        if (!isOverdue && !HeldBack(one).Any(point => point.End > last.End))
        {
            return null;
        }

        double reported = clock.TimeOf(last.End);
        double estimated = Reports().Max(report => report.End);
        string length = clock.IsDated ? Wording.Count((int)age, "day") : UserText.Number(Math.Round(age, AgeDecimals));
        string consequence = estimated > reported
            ? "the model carries the estimates on from there."
            : "the estimates end there, and any advice starts there.";
        return $"The last usable report of {one.Name} is for {clock.Moment(reported)}, so it is {length} old on "
            + $"{clock.Moment(clock.TimeOf(latest))}; {consequence}";
    }

    private IEnumerable<SeriesReport> AllReports() =>
        from one in Observed
        from point in Figures(one)
        let start = clock.TimeOf(one.Observation!.IsCount ? point.Start : point.End)
        select new SeriesReport(one.Name, start, clock.TimeOf(point.End), point.Value, point.AsOf)
        {
            Below = point.Below,
            Above = point.Above,
        };

    private double Published(SeriesPoint point) => clock.TimeOf(point.Published(clock.IsDated));
}
