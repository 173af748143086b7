using EpiMpc.Benchmarks.Estimation;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Data;
using EpiMpc.Simulation.Reporting;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Tests.Estimation;

/// <summary>Reports that fill up over time.</summary>
public sealed class NowcastTests
{
    [Fact]
    public void SharesAreThoseOfTheChainLadder()
    {
        ReportingTriangle triangle = Triangle([100, 150, 165], [200, 320, 352], [100, 130], [50]);

        // The development factors are 600/400 and 517/470.
        Assert.Equal([1 / 1.65, 1 / 1.1, 1, 1], triangle.Latest.Select(report => triangle.Of(report).Share), Close);
        Assert.InRange(triangle.Of(triangle.Latest[0]).Variance, 1e-3, 0.05);
    }

    [Fact]
    public void ACorrectedMistakeIsNoDelay()
    {
        Assert.Empty(Triangle([100, 100], [9e6, 90], [80, 80], [7, 70], [60, 60], [50]).Incomplete);
        ReportingTriangle late = Triangle([50, 100], [9e6, 90], [40, 80], [30, 60], [25]);
        Assert.Equal(0.5, late.Of(late.Latest[0]).Share, 12);
    }

    [SkippableFact]
    public void IntervalsCoverTheTruthWhileTheLatestReportsAreIncomplete()
    {
        Trials.SkipUnlessThorough();
        List<(CredibleInterval Estimate, double Truth)> weeks = [];
        for (int seed = 0; seed < 20; seed++)
        {
            (SeriesReport[] reports, double[] prevalence, _) = Outbreaks.Draw(seed);
            Posterior posterior = Replay.First(Outbreaks.Model, 0, []);
            foreach ((int week, SeriesReport[] edition) in Editions(reports, new Random(seed)).Index())
            {
                posterior = posterior.After(edition[^1].End, edition);
                if (week >= 4)
                {
                    weeks.Add((posterior.Estimates[^1].Values["I"], prevalence[edition.Length - 1]));
                }
            }
        }

        Assert.InRange(weeks.Average(at => at.Estimate.Low <= at.Truth && at.Truth <= at.Estimate.High ? 1 : 0), 0.82, 0.97);
        Assert.InRange(weeks.Average(week => Math.Log(week.Estimate.Median / week.Truth)), -0.08, 0.08);
    }

    [Fact]
    public void TheNaiveRuleKnowsWhatTheEstimatorKnewAndOutcomesAreFinal()
    {
        static SeriesReport Week(int week, double value) => new("cases", week, week + 1, value);
        static ReportForecast Next(int week, double median) => new("cases", week, week + 1, [0.05, 0.5, 0.95], [0, median, 1e3]);

        ForecastSkill? skill = ForecastSkill.Of(Outbreaks.Model,
        [
            ([Week(0, 50)], []),
            ([Week(0, 100), Week(1, 50)], []),
            ([Week(1, 100), Week(2, 49.5)], [Next(3, 199)]),
            ([Week(2, 120), Week(3, 200)], [Next(4, 1)]),
            ([Week(3, 399), Week(4, 300)], []),
        ]);

        // Week 2 then stood for 99, and week 3 came to 399. Week 4 is still half reported.
        Assert.Equal(1, skill!.Count);
        Assert.Equal(Math.Log(2) / Math.Log(4), skill.RelativeError!.Value, 12);
    }

    private static bool Close(double expected, double actual) => Math.Abs(expected - actual) < 1e-12;

    /// <param name="rows">For each period, its value at each age.</param>
    private static ReportingTriangle Triangle(params double[][] rows) => Enumerable.Range(0, rows.Length).Aggregate(
        ReportingTriangle.Empty, (triangle, now) => triangle.After(rows.Take(now + 1).Select((row, period) =>
            new SeriesReport("cases", period, period + 1, row[Math.Min(now - period, row.Length - 1)]))));

    /// <summary>Each week's file. A case waits 4 days on average to be entered, and that mean varies by day.</summary>
    private static IEnumerable<SeriesReport[]> Editions(SeriesReport[] final, Random random)
    {
        double[] waits = Array.ConvertAll(final, _ => LogNormal.Sample(random, Math.Log(4), 0.2));
        int[] waiting = Array.ConvertAll(final, report => (int)report.Value!.Value);
        for (int now = 7; now <= final.Length; now += 7)
        {
            for (int day = 0; day < now; day++)
            {
                waiting[day] = Binomial.Sample(random, Math.Exp(-Math.Min(now - day, 7) / waits[day]), waiting[day]);
            }

            yield return [.. final[..now].Select((report, day) => report with { Value = report.Value - waiting[day] })];
        }
    }
}
