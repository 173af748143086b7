using EpiMpc.Benchmarks.Estimation;
using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Tests.Estimation;

public sealed class SkillTests
{
    [SkippableFact]
    public void IntervalsCoverTheTruthOfSimulatedOutbreaks()
    {
        Trials.SkipUnlessThorough();
        Coverage coverage = Outbreaks.Score(200);

        Assert.InRange(coverage.Prevalence, 0.85, 0.95);
        Assert.InRange(coverage.Rt, 0.85, 0.95);
    }

    [SkippableFact]
    public void TheBoardingSchoolGivesItsMaximumLikelihoodRates()
    {
        var scenario = Scenario.Load("boarding-school");

        Posterior posterior = Replay.Weekly(scenario, Published(scenario, "boarding_school_flu_1978.csv")).Last();

        Assert.InRange(posterior.Parameters["beta"] / 1.687, 0.98, 1.02);
        Assert.InRange(posterior.Parameters["gamma"] / 0.4769, 0.98, 1.02);
    }

    [SkippableTheory]
    [InlineData("covid-italy", "italy_dpc_andamento_nazionale.csv", 0.61, 121)]
    [InlineData("covid-germany", "rki_nowcast_r.csv", 0.71, 170)]
    [InlineData("flu-us", "cdc_flusight_hospital_admissions.csv", 0.71, 177)]
    public void ForecastsBeatCarryingGrowthForward(string name, string file, double error, int weeks)
    {
        var scenario = Scenario.Load(name);

        ForecastSkill skill = Replay.Skill(scenario, Published(scenario, file));

        Assert.Equal(weeks, skill.Count);
        Assert.InRange(skill.RelativeError!.Value, 0, error);
        Assert.InRange(skill.Coverage90, 0.8, 0.97);
    }

    [Fact]
    public void SkillScoresTheNearestForecastOfWeeksReportedInFull()
    {
        static ReportForecast Week(int week, double low, double median, double high) =>
            new("cases", 7 * week, 7 * (week + 1), [0.05, 0.5, 0.95], [low, median, high]);
        SeriesReport[] reports =
        [
            new("cases", 0, 7, 9), new("cases", 7, 10, 1), new("cases", 10, 14, 30), new("cases", 7, 10, 9),
            new("cases", 14, 21, 159), new("cases", 21, 27, 5), new("cases", 27, 28, null),
        ];

        ForecastSkill? skill = ForecastSkill.Of(Outbreaks.Model,
        [
            (reports[..1], [Week(1, 10, 19, 50), Week(2, 0, 0, 0)]), (reports[1..4], [Week(2, 50, 79, 100)]),
            (reports[4..5], [Week(3, 1, 2, 3)]), (reports[5..], []),
        ]);

        // One more than each total is 10, 40 and 160, and the medians are out by a factor of two.
        Assert.Equal((2, 0.5), (skill!.Count, skill.Coverage90));
        Assert.Equal(0.5, skill.RelativeError!.Value, 12);
        Assert.Null(ForecastSkill.Of(Outbreaks.Model, [(reports, [Week(3, 1, 2, 3)])]));
    }

    private static SeriesReport[] Published(Scenario scenario, string file)
    {
        SeriesReport[]? reports = Replay.Published(scenario, file);
        Skip.If(reports is null, $"../shared/feeds/{file} is not there");
        return reports;
    }
}
