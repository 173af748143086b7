using CsCheck;
using EpiMpc.Benchmarks.Estimation;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Tests.Estimation;

/// <summary>The estimator on models whose answers are known.</summary>
public sealed class ClosedFormTests
{
    private const string Decay = """
        model:
          parameters: {a: 0.1, b: 1}
          states: {x: 1000}
          controls: {u: {min: 0, max: 1, baseline: 0.05}}
          dynamics: {x: -(a*b + u)*x}
        observations:
          left: {level: x, noise: {distribution: lognormal, sigma: 0.01}}
        estimate:
          a: {distribution: lognormal, median: 0.1, sigma: 1}

        """;

    [Fact]
    public void OneNormalReportGivesTheConjugatePosterior()
    {
        var scenario = Scenario.Parse("""
            model: {states: {x: -1}, dynamics: {x: 0}}
            observations: {seen: {level: x, noise: {distribution: normal, sd: 3}}}
            estimate: {x: {distribution: normal, mean: -1, sd: 4}}
            """);

        CredibleInterval x = Replay.First(scenario, 0, [new("seen", 0, 0, 4)]).Estimates[0].Values["x"];

        Assert.Equal(-1 + (5 * 16 / 25.0), x.Median, 1e-6);
        Assert.Equal(Normal.InvCDF(2.2, 2.4, 0.95), x.High, 1e-6);
    }

    [Theory]
    [InlineData(3)]
    [InlineData(40)]
    public void AKnownRateIsForecastWithPoissonQuantiles(int weekly)
    {
        var scenario = Scenario.Parse($$"""
            time_unit: day
            model: {states: {x: {{weekly}}/7}, dynamics: {x: 0} }
            observations: {cases: {count: x, noise: {distribution: poisson} } }
            """);

        Posterior posterior = Replay.First(scenario, 7, [new("cases", 0, 7, weekly)]);

        Assert.Equal([14, 21, 28, 35], posterior.Forecasts.Select(forecast => forecast.End));
        ReportForecast last = posterior.Forecasts[^1];
        Assert.Equal(23, last.Levels.Length);
        Assert.Equal(
            last.Levels.Select(level => (double)Enumerable.Range(0, 99).First(count => Poisson.CDF(weekly, count) >= level)),
            last.Quantiles);
    }

    [Fact]
    public void WhatWasAppliedReplacesTheBaselineEvenWhenItIsSaidLater()
    {
        Posterior assumed = Replay.First(Scenario.Parse(Decay), 12, Decaying(0.3));

        Posterior told = assumed.After(12, [], [new("u", 0, 12, 0.9), new("u", 0, 5, 0.2), new("u", 5, 12, 0.2)]);

        Assert.Equal(0.25, assumed.Parameters["a"], 0.002);
        Assert.Equal(0.1, told.Parameters["a"], 0.002);
        Assert.Equal(1, told.Forecasts[1].Quantiles[11] / (1000 * Math.Exp(-0.3 * 14)), 0.02);
        Assert.Empty(told.Warnings);
    }

    [Fact]
    public void ParametersSeenOnlyAsAProductAreCalledUndetermined()
    {
        var scenario = Scenario.Parse(Decay + "  b: {distribution: lognormal, median: 1, sigma: 1}");

        Posterior posterior = Replay.First(scenario, 12, Decaying(0.3));

        Assert.Equal(0.25, posterior.Parameters["a"] * posterior.Parameters["b"], 0.005);
        Assert.Equal(2, posterior.Warnings.Count(warning => warning.Contains("cannot determine", StringComparison.Ordinal)));
    }

    [Fact]
    public void ALevelAndWeeklyCountsTogetherGiveTheShareReportedAndTheSeed()
    {
        var scenario = Scenario.Parse("""
            time_unit: day
            model:
              parameters: {N: 1e6, beta: 0.4, share: 0.3, seeded: 200}
              states: {S: N - seeded, I: seeded, H: 0}
              dynamics: {S: -beta*S*I/N, I: beta*S*I/N - 0.2*I, H: 0.01*I - 0.1*H}
            observations:
              cases: {count: share*beta*S*I/N, noise: {distribution: poisson}, delay: {mean: 5, sd: 3}}
              beds: {level: H, noise: {distribution: poisson}}
            estimate:
              beta: {distribution: lognormal, median: 0.3, sigma: 0.5}
              share: {distribution: uniform, min: 0, max: 1}
              seeded: {distribution: lognormal, median: 50, sigma: 1.5}
            """);
        ILookup<string, SeriesReport> daily =
            ReportSimulator.OfPlant(scenario, 1).Advance(70, []).ToLookup(report => report.Name);
        IEnumerable<SeriesReport> weekly = daily["cases"].Chunk(7)
            .Select(week => week[0] with { End = week[^1].End, Value = week.Sum(day => day.Value) });

        Posterior posterior = Replay.First(scenario, 70, [.. weekly.Where((_, i) => i != 4), .. daily["beds"]]);

        Assert.Equal(0.4, posterior.Parameters["beta"], 0.004);
        Assert.Equal(0.3, posterior.Parameters["share"], 0.006);
        Assert.Equal(200, posterior.Parameters["seeded"], 20.0);
    }

    [Fact]
    public void WaitsHaveTheDelaysMoments() =>
        Gen.Select(Gen.Double[0.1, 30], Gen.Double[0.25, 1]).Seeded().Sample((mean, spread) =>
        {
            double[] waits = SeriesLayout.WaitsOf(new ReportDelay(mean, spread * mean));

            Assert.Equal(mean, waits.Sum(), 1e-9);
            Assert.Equal(1, Math.Sqrt(waits.Sum(wait => wait * wait)) / (spread * mean), 0.03);
        });

    private static SeriesReport[] Decaying(double rate) =>
        [.. Enumerable.Range(1, 12).Select(time => new SeriesReport("left", 0, time, 1000 * Math.Exp(-rate * time)))];
}
