using CsCheck;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using MathNet.Numerics.Statistics;

namespace EpiMpc.Tests.Simulation;

public sealed class ReportSimulatorTests
{
    // A delay scales exponential growth by its Laplace transform: (1 + r sd^2/mean)^(-mean^2/sd^2), or exp(-r mean).
    [Theory]
    [InlineData("", 1, 1)]
    [InlineData(", delay: 2.3", 0.7945336, 1)]
    [InlineData(", delay: {mean: 4, sd: 2}", 0.6830135, 1)]
    [InlineData(", delay: {mean: 4, sd: 2}", 0.6830135, 7)]
    [InlineData(", delay: {mean: 2, sd: 4}", 0.8633400, 1)]
    public void Levels_and_counts_of_exponential_growth_are_delayed_as_in_the_closed_form(
        string delay, double factor, int interval)
    {
        Scenario scenario = Growth(0.1, $"seen: {{level: x{delay}}}, cases: {{count: x{delay}}}");
        List<SeriesReport> reports = ReportSimulator.OfPlant(scenario, 0, interval).Advance(70, []);

        Assert.Equal(2 * 70 / interval, reports.Count);
        Assert.Equal((70 - interval, 70), (reports[^1].Start, reports[^1].End));
        Assert.Equal(factor, reports[^2].Value!.Value / (100 * Math.Exp(7)), 2e-4);
        Assert.Equal(factor, reports[^1].Value!.Value / (1000 * (Math.Exp(7) - Math.Exp(7 - (0.1 * interval)))), 2e-4);
    }

    [Theory]
    [InlineData("poisson", 100, 100)]
    [InlineData("negative-binomial, dispersion: 20", 100, 600)]
    [InlineData("normal, sd: 5", 100, 25)]
    [InlineData("lognormal, sigma: 0.2", 102.02, 424.8)]
    public void Noise_has_the_moments_of_its_family(string noise, double mean, double variance)
    {
        Scenario scenario = Growth(0, $"cases: {{count: x, delay: {{mean: 3, sd: 1}}, noise: {{distribution: {noise}}}}}");
        double[] values = [.. ReportSimulator.OfPlant(scenario, 1).Advance(5000, []).Select(report => report.Value!.Value)];

        Assert.Equal(mean, values.Mean(), 4 * Math.Sqrt(variance / values.Length));
        Assert.Equal(variance, values.Variance(), 0.1 * variance);
    }

    [Fact]
    public void Weekdays_keep_the_weekly_total_and_monday_is_lowest()
    {
        List<SeriesReport> week =
            ReportSimulator.OfPlant(Growth(0, "cases: {count: x, weekday_effect: true}"), 0).Advance(7, []);

        Assert.Equal(700, week.Sum(report => report.Value!.Value), 1e-6);
        Assert.Equal(DayOfWeek.Monday, new DateOnly(2025, 1, 1).AddDays((int)week.MinBy(report => report.Value)!.End).DayOfWeek);
    }

    [Fact]
    public void Reports_depend_on_the_seed_but_not_on_how_time_is_cut()
    {
        var scenario = Scenario.Load("outbreak");
        double[] controls = [0.002, 0.1];
        List<SeriesReport> whole = ReportSimulator.OfPlant(scenario, 3).Advance(30, controls);

        Assert.NotEqual(whole, ReportSimulator.OfPlant(scenario, 4).Advance(30, controls));
        Gen.Double[0, 30].Array[0, 5].Seeded().Sample(
            cuts =>
            {
                var simulator = ReportSimulator.OfPlant(scenario, 3);
                Assert.Equal(whole, cuts.Order().Append(30).SelectMany(cut => simulator.Advance(cut, controls)).ToList());
            },
            iter: 30, threads: 1);
    }

    private static Scenario Growth(double rate, string observations) => Scenario.Parse(FormattableString.Invariant($$"""
        time_unit: day
        model: {states: {x: 100}, dynamics: {x: {{rate}}*x} }
        observations: { {{observations}} }
        feed: {start: 2025-01-01}
        """));
}
