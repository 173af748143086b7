using CsCheck;
using EpiMpc.Benchmarks.Estimation;
using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Tests.Estimation;

/// <summary>How the estimator takes its batches: in any cut and order, with revisions, gaps and mistakes.</summary>
public sealed class ReportEstimatorTests
{
    private static readonly SeriesReport[] Reports = Outbreaks.Draw(3).Reports;

    [Fact]
    public void LateAndRevisedReportsEndWhereTheFinalSeriesDoes() =>
        Gen.Select(Gen.Int[0, 83], Gen.Int[0, 83], Gen.Int[0, 83]).Seeded().Sample((late, wrong, withdrawn) =>
        {
            SeriesReport[] final = [.. Reports.Select((report, day) => day == withdrawn ? report with { Value = null } : report)];
            SeriesReport[] first = [.. Reports];
            first[wrong] = first[wrong] with { Value = first[wrong].Value + 7 };
            Posterior early = Take(84, [.. first.Where((_, day) => day != late).Reverse()]);

            Posterior revised = early.After(84, [final[late], final[wrong], final[withdrawn]]);

            Posterior direct = Take(84, final);
            Assert.Equal(Math.Min(late, Math.Min(wrong, withdrawn)) + 1, revised.Estimates[0].Time);
            Assert.Equal(direct.Estimates[^revised.Estimates.Length..].Select(Rt), revised.Estimates.Select(Rt));
            Assert.Equal(direct.Forecasts[3].Quantiles.ToArray(), revised.Forecasts[3].Quantiles.ToArray());
        }, iter: 6, threads: 1);

    [Fact]
    public void AnEstimateUsesNoLaterReport() => Assert.Equal(
        Take(84, Reports).Estimates.Take(40).Select(Rt),
        Replay.Weekly(Outbreaks.Model, Reports[..40]).SelectMany(posterior => posterior.Estimates).Select(Rt));

    [Fact]
    public void AnyReportsGiveOrderedFinitePositiveEstimates() =>
        Gen.Select(Gen.Double[0.2, 9], Gen.Double[-3, 12], Gen.Int[0, 7]).Array[1, 40].Seeded().Sample(draws =>
        {
            double time = 0;
            SeriesReport[] reports =
            [
                .. draws.Select(draw => new SeriesReport(
                    "cases", time + (draw.Item3 == 0 ? 0.1 : 0), time += draw.Item1,
                    draw.Item3 switch { 1 => null, 2 => 0, 3 => -5, _ => Math.Floor(Math.Exp(draw.Item2)) })),
            ];

            Posterior posterior = Take(time + 3, reports);

            Assert.All(posterior.Estimates.SelectMany(estimate => estimate.Values.Values.Concat(estimate.Fitted.Values)), value =>
                Assert.True(0 <= value.Low && value.Low <= value.Median && value.Median <= value.High && value.High < 1e300));
            Assert.All(
                posterior.Forecasts.SelectMany(each => each.Quantiles), value => Assert.InRange(value, 0, double.MaxValue));
        }, iter: 20, threads: 1);

    [Fact]
    public void AnOutlierAndANegativeCountAreNamedAndChangeLittle()
    {
        SeriesReport[] spoilt = [.. Reports[..40]];
        spoilt[30] = spoilt[30] with { Value = -12 };
        spoilt[39] = spoilt[39] with { Value = 30 * spoilt[39].Value };

        Posterior posterior = Take(40, spoilt);

        Assert.InRange(posterior.State[2] / Take(40, Reports[..39]).State[2], 0.9, 1.1);
        Assert.Contains("cases: the report of -12 for t = 31 is negative, so it is not used", posterior.Warnings);
        Assert.Contains(posterior.Warnings, warning => warning.Contains("t = 40 is far from", StringComparison.Ordinal));
    }

    [Fact]
    public void AWaveAfterMonthsOfZerosIsFollowed()
    {
        static double Cases(int day) => Math.Floor(day < 250 ? 30 * Math.Exp(-0.1 * day) : Math.Exp(0.1 * (day - 250)));

        Posterior posterior =
            Take(300, [.. Enumerable.Range(0, 300).Select(day => new SeriesReport("cases", day, day + 1, Cases(day)))]);

        // An SEIR epidemic that grows at the rate r has R = (1 + r/sigma)(1 + r/gamma).
        Assert.InRange(Rt(posterior.Estimates[^1]).Median / (1.3 * 1.5), 0.9, 1.1);
        Assert.InRange(posterior.Forecasts[0].Quantiles[11] / Enumerable.Range(300, 7).Sum(Cases), 0.85, 1.15);
        Assert.InRange(posterior.Estimates[240].Values["I"].High, 1e-3, 20);
    }

    [Fact]
    public void AFirstReportOverrulesAnInitialStateThatIsFarOff()
    {
        Posterior posterior = Take(3, [.. Enumerable.Range(0, 3).Select(day => new SeriesReport("cases", day, day + 1, 20_000))]);

        Assert.InRange(posterior.Estimates[^1].Fitted["cases"].Median, 15_000, 25_000);
        Assert.Contains("contradicts the scenario's initial state", Assert.Single(posterior.Warnings), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData(0, 1, 1e12)]
    [InlineData(0, 1, 1e300)]
    [InlineData(20, 1, 1e300)]
    [InlineData(0, 4, 1e9)]
    [InlineData(20, 5, 1e9)]
    [InlineData(20, 5, 1e300)]
    public void ReportsFarAboveThePopulationAreNamedAndOutlived(int first, int count, double value)
    {
        IEnumerable<SeriesReport> spoilt =
            Reports.Select((report, day) => day >= first && day < first + count ? report with { Value = value } : report);

        Posterior[] posteriors = [.. Replay.Weekly(Outbreaks.Model, spoilt)];

        CredibleInterval clean = Take(84, Reports).Estimates[^1].Values["I"];
        Assert.InRange(posteriors[^1].State[2], clean.Low, clean.High);
        Assert.Contains(posteriors[first / 7].Warnings, warning => warning.Contains("more people", StringComparison.Ordinal));
    }

    [Fact]
    public void AReportThatBreaksTheIntegrationIsSetAsideUntilItIsRevised()
    {
        // From a level of x, this model is infinite after 1/x days.
        var scenario = Scenario.Parse("""
            model: {states: {x: 0.01}, dynamics: {x: x^2}}
            observations: {seen: {level: x, noise: {distribution: lognormal, sigma: 0.05}}}
            estimate: {x: {distribution: lognormal, median: 0.01, sigma: 3}}
            """);

        Posterior posterior = Replay.First(scenario, 2, [new("seen", 0, 0, 10), new("seen", 2, 2, 1 / 48.0)]);
        Posterior revised = posterior.After(3, [new("seen", 0, 0, 1 / 50.0)]);

        Assert.Contains("10 for t = 0 leads to rates that cannot", Assert.Single(posterior.Warnings), StringComparison.Ordinal);
        Assert.Equal(1 / 48.0, posterior.State[0], 1e-3);
        Assert.Equal(1 / 47.0, revised.State[0], 1e-4);
        Assert.Empty(revised.Warnings);
    }

    [Theory]
    [InlineData("case", 0, 1, 5, "reports.reports[0].name")]
    [InlineData("cases", 1, 1, 5, "reports.reports[0].end")]
    [InlineData("cases", 0, 3, 5, "reports.reports[0].end")]
    [InlineData("cases", double.NaN, 1, 5, "reports.reports[0].start")]
    [InlineData("cases", 0, 1, double.PositiveInfinity, "reports.reports[0].value")]
    public void AWrongReportIsRefusedByItsField(string name, double start, double end, double value, string field) =>
        Assert.Equal(field, Assert.Throws<EvidenceException>(() => Take(2, [new SeriesReport(name, start, end, value)])).Field);

    [Fact]
    public void ReportsNeedObservationsAndATimeThatGoesOn()
    {
        Assert.Equal("reports", Assert.Throws<EvidenceException>(() => Replay.First(Scenario.Load("simr"), 0, [])).Field);
        Assert.True(Assert.Throws<EvidenceException>(() => Take(2, []).After(1, [])).IsOutOfOrder);
    }

    private static Posterior Take(double time, SeriesReport[] reports) => Replay.First(Outbreaks.Model, time, reports);

    private static CredibleInterval Rt(StateEstimate estimate) => estimate.Values["Rt"];
}
