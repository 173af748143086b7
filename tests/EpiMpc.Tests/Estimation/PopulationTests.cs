using EpiMpc.Benchmarks.Estimation;
using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Feeds;

namespace EpiMpc.Tests.Estimation;

public sealed class PopulationTests
{
    private const string Logistic = """
        time_unit: day
        model:
          parameters: {N: 1e5, r: 0.1}
          states: {I: 1e-3*N}
          dynamics: {I: r*I*(1 - I/N)}
        observations:
          ill: {level: I, noise: {distribution: lognormal, sigma: 0.001}}
        estimate:
          I: {distribution: lognormal, median: 2e-3*N, sigma: 2}
        """;

    [Fact]
    public void The_upper_tail_saturates_as_the_logistic_curve_does()
    {
        ReportForecast last = Replay.First(Scenario.Parse(Logistic, "a.yaml"), 0, []).Forecasts[^1];

        // The curve rises with its start, so it takes the start's quantiles to its own. A normal logarithm would give 290,000.
        Assert.Equal(1, last.Quantiles[11] / Curve(0), 0.01);
        Assert.Equal(1, last.Quantiles[19] / Curve(1.2816), 0.01);
        Assert.Equal(1, last.Quantiles[22] / Curve(2.3263), 0.01);

        double Curve(double score) => 1e5 / (1 + (((500 * Math.Exp(-2 * score)) - 1) * Math.Exp(-0.1 * last.End)));
    }

    [Fact]
    public void A_priors_median_follows_the_parameters()
    {
        Scenario scenario = Sized(Scenario.Parse(Logistic, "a.yaml"), 3e6);

        Assert.Equal(6000, Replay.First(scenario, 0, []).State[0], 6);
        Assert.Contains(
            "a.yaml:9: the prior median of 'I' must be greater than 0",
            Assert.Throws<ScenarioException>(() => Sized(scenario, -1)).Message,
            StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("flu-us")]
    [InlineData("covid-us")]
    public void A_built_in_scenario_scales_with_its_population(string name)
    {
        Posterior nation = Replay.First(Sized(Scenario.Load(name), 3e8), 28, []);
        Scenario small = Sized(Scenario.Load(name), 3e6);

        Posterior state = Replay.First(small, 28, []);

        Assert.All(Enumerable.Range(0, 3), i => Assert.Equal(100, nation.State[i] / state.State[i], 0.1));
        Assert.Equal(13_500, small.Parameters.Single(parameter => parameter.Name == "doses").Value, 6);
    }

    [Theory]
    [InlineData(3.35e8, 10, "they average 10")]
    [InlineData(6.5e5, 10, null)]
    [InlineData(3.35e8, 20_000, null)]
    [InlineData(6.5e5, 20_000, "more than everyone")]
    public void Counts_that_are_implausible_for_the_population_get_a_warning(double population, double count, string? words)
    {
        var check = new PopulationCheck(Sized(Scenario.Load("flu-us"), population));

        string? warning = check
            .Warnings(Enumerable.Range(0, 5).Select(week => new SeriesReport("admissions", 7 * week, 7 * (week + 1), count)))
            .SingleOrDefault();

        Assert.Equal(words is null, warning is null);
        Assert.Contains(words ?? "", warning ?? "", StringComparison.Ordinal);
    }

    [Fact]
    public void An_informative_prior_may_stay_undetermined()
    {
        const string Idle = "\n  idle: {distribution: lognormal, median: 1, sigma: 1";
        SeriesReport[] reports =
            [.. Enumerable.Range(1, 12).Select(day => new SeriesReport("ill", day, day, 200 * Math.Exp(0.1 * day)))];
        string model = Logistic.Replace("r: 0.1", "r: 0.1, idle: 1", StringComparison.Ordinal) + Idle;

        Assert.True(WarnsWith("}"));
        Assert.False(WarnsWith(", informative: true}"));

        bool WarnsWith(string end) => Replay.First(Scenario.Parse(model + end, "a.yaml"), 12, reports).Warnings
            .Any(warning => warning.Contains("'idle'", StringComparison.Ordinal));
    }

    private static Scenario Sized(Scenario scenario, double population) =>
        scenario.WithParameters(new Dictionary<string, double> { ["N"] = population });
}
