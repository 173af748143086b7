using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Benchmarks.Estimation;

/// <summary>How the estimator's cost grows with the series, and what iterating gains over a plain filter.</summary>
internal static class EstimationSuite
{
    private const string ItalianFile = "italy_dpc_andamento_nazionale.csv";
    private const int Days = 850;
    private static readonly TimeSpan Budget = TimeSpan.FromSeconds(2);

    public static Suite Suite { get; } = new("estimation", "Time the estimator, and compare it with a plain filter.",
    [
        new("growth", "cases", cancellation => [Growth(cancellation)]),
        new("late-step", "cases", cancellation => [LateStep(cancellation)]),
        new("save", "cases", cancellation => [Save(cancellation)]),
        new("late-load", "cases", cancellation => [LateLoad(cancellation)]),
        new("season", "cases", cancellation => [Season(cancellation)]),
        new("methods", "methods", _ => [Compare("plain", new FilterEffort(1, 1)), Compare("iterated", new FilterEffort())]),
    ]);

    private static Ratios Growth(CancellationToken cancellation)
    {
        (Scenario scenario, SeriesReport[] reports, string data) = Italy();
        Func<TimeSpan> Over(int count) => () => Timing.Of(() => Replay.Weekly(scenario, reports[..count]).Sum(Read)).Elapsed;
        return Race("growth", data, Over(Days / 10), Over(Days), target: 12, cancellation);
    }

    // A posterior works out its estimates and forecasts only when they are read.
    private static int Read(Posterior posterior) => posterior.Estimates.Length + posterior.Forecasts.Length;

    // Ten steps on each side, since one week's reports may be harder than another's.
    private static Ratios LateStep(CancellationToken cancellation)
    {
        (Scenario scenario, SeriesReport[] reports, string data) = Italy();
        Posterior[] posteriors = [.. Replay.Weekly(scenario, reports)];
        SeriesReport[][] weeks = [.. Replay.Weeks(reports)];
        Func<TimeSpan> From(int first) => () => Timing.Of(() => Enumerable.Range(first, 10)
            .Select(week => Read(posteriors[week - 1].After(weeks[week][^1].End, weeks[week]))).ToList()).Elapsed / 10;
        return Race("late-step", data, From(4), From(weeks.Length - 11), target: 2, cancellation);
    }

    // Ten weekly steps, then the saving of their posteriors.
    private static Ratios Save(CancellationToken cancellation)
    {
        (Scenario scenario, SeriesReport[] reports, string data) = Italy();
        Posterior[] posteriors = [.. Replay.Weekly(scenario, reports)];
        SeriesReport[][] weeks = [.. Replay.Weeks(reports)];
        Func<TimeSpan> Each<T>(Func<int, T> work) => () =>
            Timing.Of(() => Enumerable.Range(weeks.Length - 11, 10).Select(work).ToList()).Elapsed / 10;
        Func<TimeSpan> step = Each(week => Read(posteriors[week - 1].After(weeks[week][^1].End, weeks[week])));
        return Race("save", data, step, Each(week => posteriors[week].Save()), target: 0.25, cancellation);
    }

    // The two runs differ by a multiple of 32 reports, so that their saved windows are equally long.
    private static Ratios LateLoad(CancellationToken cancellation)
    {
        (Scenario scenario, SeriesReport[] reports, string data) = Italy();
        Func<TimeSpan> After(int count)
        {
            byte[] saved = Replay.Weekly(scenario, reports[..count]).Last().Save();
            return () => Timing.Of(() => new ReportEstimator(scenario).Load(saved, () => [])).Elapsed;
        }

        return Race("late-load", data, After(Days - (20 * 32)), After(Days), target: 2, cancellation);
    }

    // The last of 27 rounds alone, then all of them, on one thread. Each takes so long that it is timed once.
    private static Ratios Season(CancellationToken cancellation)
    {
        const double Target = 3;
        string folder = Directory.CreateTempSubdirectory("epimpc-").FullName;
        try
        {
            SimulatedHub.Write(folder, locations: 10, rounds: 27);
            var simulated = new HubSeason(folder, Scenario.Load("covid-us"));
            HubSeason season = HubSeason.Find("covid-2024-25", "covid-us") ?? simulated;
            Time(simulated, simulated.Rounds);
            double alone = Time(season, season.Rounds[^1..]);
            double all = Time(season, season.Rounds);
            string data = season == simulated ? "simulated" : "published";
            return new Ratios("season", data, alone, all, all / alone, Target, all <= Target * alone);
        }
        finally
        {
            Directory.Delete(folder, recursive: true);
        }

        double Time(HubSeason season, DateOnly[] rounds) =>
            Timing.Of(() => season.Forecast(rounds, threads: 1, cancellation)).Elapsed.TotalMilliseconds;
    }

    private static Ratios Race(
        string name, string data, Func<TimeSpan> first, Func<TimeSpan> second, double target, CancellationToken cancellation)
    {
        Timing.WarmUp(first, second);
        double[] times = Timing.Medians(Budget, cancellation, first, second);
        return new Ratios(name, data, times[0], times[1], times[1] / times[0], target, times[1] <= target * times[0]);
    }

    private static Method Compare(string name, FilterEffort effort)
    {
        Coverage coverage = Outbreaks.Score(200, effort);
        var school = Scenario.Load("boarding-school");
        IReadOnlyDictionary<string, double>? rates = Replay.Published(school, "boarding_school_flu_1978.csv") is { } inBed
            ? Replay.Weekly(school, inBed, effort).Last().Parameters
            : null;
        ForecastSkill? italy = Skill("covid-italy", ItalianFile);
        ForecastSkill? germany = Skill("covid-germany", "rki_nowcast_r.csv");
        ForecastSkill? flu = Skill("flu-us", "cdc_flusight_hospital_admissions.csv");
        return new Method(
            name, coverage.Prevalence, coverage.Rt, coverage.Error, rates?["beta"], rates?["gamma"], italy?.RelativeError,
            italy?.Coverage90, germany?.RelativeError, germany?.Coverage90, flu?.RelativeError, flu?.Coverage90);

        ForecastSkill? Skill(string builtIn, string file) =>
            Scenario.Load(builtIn) is var scenario && Replay.Published(scenario, file) is { } reports
                ? Replay.Skill(scenario, reports, effort)
                : null;
    }

    /// <summary>The published series, or where that is absent, seeded waves of about its size.</summary>
    private static (Scenario Scenario, SeriesReport[] Reports, string Data) Italy()
    {
        var scenario = Scenario.Load("covid-italy");
        var random = new Random(1);
        SeriesReport Simulated(int day) => new("cases", day, day + 1,
            Math.Round(Math.Exp(8.5 - (2 * Math.Cos(day / 25.0)) + (0.4 * (random.NextDouble() - 0.5)))));
        return Replay.Published(scenario, ItalianFile) is { } reports
            ? (scenario, reports, "published")
            : (scenario, [.. Enumerable.Range(0, Days).Select(Simulated)], "simulated");
    }

    private sealed record Ratios(
        string Name, string Data, double FirstMs, double SecondMs, double Ratio, double Target, bool Met);

    private sealed record Method(
        string Name, double PrevalenceCoverage, double RtCoverage, double PrevalenceError,
        double? SchoolBeta, double? SchoolGamma, double? ItalyError, double? ItalyCoverage,
        double? GermanyError, double? GermanyCoverage, double? FluError, double? FluCoverage);
}
