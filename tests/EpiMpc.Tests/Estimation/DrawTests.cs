using EpiMpc.Benchmarks.Estimation;
using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using MathNet.Numerics.Statistics;

namespace EpiMpc.Tests.Estimation;

/// <summary>Joint draws from the posterior of a run of reports.</summary>
public sealed class DrawTests
{
    private const int Count = 4000;

    private const string Line = """
        model:
          parameters: {v: 0}
          states: {x: -1, fixed: -7}
          controls: {u: {min: 0, max: 1, baseline: 0.25}}
          dynamics: {x: v, fixed: 0}
        observations: {seen: {level: x, noise: {distribution: normal, sd: 1}}}
        estimate:
          x: {distribution: normal, mean: -1, sd: 2}
          v: {distribution: normal, mean: 0, sd: 1}
        """;

    [Fact]
    public void ALinearGaussianModelGivesTheKalmanMeanAndCovariance()
    {
        Posterior posterior = Replay.First(Scenario.Parse(Line), 3, [new("seen", 2, 2, 8)]);

        PosteriorDraw[] draws = Draws(posterior);

        // At t = 2, (x, v) has the covariance [8 2; 2 1], and the innovation is 9 with variance 9. That gives the mean (7, 2)
        // and the covariance [8 2; 2 5] / 9. One more unit of time adds v to x. The tolerances are four standard errors.
        double[] x = [.. draws.Select(draw => draw.State[0])];
        double[] v = [.. draws.Select(draw => draw.Parameters["v"])];
        Assert.Equal(9, x.Mean(), 0.09);
        Assert.Equal(2, v.Mean(), 0.05);
        Assert.Equal(17 / 9.0, x.Variance(), 0.17);
        Assert.Equal(5 / 9.0, v.Variance(), 0.05);
        Assert.Equal(7 / 9.0, x.Covariance(v), 0.08);
        Assert.All(draws, draw => Assert.Equal(-7, draw.State[1], 1e-6));
    }

    [Fact]
    public void DrawsFollowTheStatedIntervals()
    {
        Posterior posterior = Replay.First(Outbreaks.Model, 45, Outbreaks.Draw(3).Reports[..42]);

        PosteriorDraw[] draws = Draws(posterior);

        IReadOnlyDictionary<string, CredibleInterval> stated = posterior.Estimates[^1].Values;
        Assert.All(
            Outbreaks.Model.StateNames.Index(),
            state => AssertTails(stated[state.Item], draws.Select(draw => draw.State[state.Index])));
        AssertTails(stated["beta"], draws.Select(draw => draw.Parameters["beta"]));
        AssertTails(stated["Rt"], draws.Select(draw => draw.Parameters["beta"] * draw.State[0] / 1e6 / 0.2));
        Assert.Equal(1, draws.Select(draw => draw.DelayStates["cases"][3]).Median() / posterior.DelayStates["cases"][3], 0.02);
    }

    [Fact]
    public void DelayStatesLagExponentialGrowthByTheirWaits()
    {
        var scenario = Scenario.Parse("""
            model: {states: {x: 100}, dynamics: {x: 0.1*x}}
            observations: {cases: {count: x, noise: {distribution: poisson}, delay: {mean: 4, sd: 2}}}
            """);

        Posterior posterior = Replay.First(scenario, 40, []);

        // Each of four stages with a mean wait of 1 passes on 1 / (1 + 0.1) of a flow that grows at the rate 0.1.
        Assert.Equal(4, posterior.DelayStates["cases"].Length);
        Assert.All(
            posterior.Draw(1, 0).DelayStates["cases"].Index(),
            stage => Assert.Equal(1, stage.Item * Math.Pow(1.1, stage.Index + 1) / (100 * Math.Exp(4)), 1e-3));
    }

    [Fact]
    public void ADrawDependsOnItsSeedAndIndexAlone()
    {
        Posterior first = Replay.First(Scenario.Parse(Line), 3, []);
        Posterior second = Replay.First(Scenario.Parse(Line), 3, []);

        double[] inOrder = [.. Enumerable.Range(0, 50).Select(index => first.Draw(5, index).State[0])];
        double[] atOnce = new double[50];
        Parallel.For(0, 50, index => atOnce[49 - index] = second.Draw(5, 49 - index).State[0]);

        Assert.Equal(inOrder, atOnce);
        Assert.Equal(51, inOrder.Append(first.Draw(6, 0).State[0]).Distinct().Count());
    }

    [Fact]
    public void TheControlsAreThoseInForceUpToItsTime()
    {
        Posterior baseline = Replay.First(Scenario.Parse(Line), 3, []);

        Posterior told = baseline.After(5, [], new AppliedSpan("u", 4, 5, 0.5), new AppliedSpan("u", 5, 9, 1));

        Assert.Equal(0.25, Assert.Single(baseline.Controls));
        Assert.Equal(0.5, Assert.Single(told.Controls));
    }

    internal static PosteriorDraw[] Draws(Posterior posterior) =>
        [.. Enumerable.Range(0, Count).Select(index => posterior.Draw(1, index))];

    /// <summary>Each tail has 5% of the draws, to within four standard errors.</summary>
    internal static void AssertTails(CredibleInterval interval, IEnumerable<double> draws)
    {
        Assert.Equal(0.05, draws.Average(value => value < interval.Low ? 1 : 0), 0.014);
        Assert.Equal(0.05, draws.Average(value => value > interval.High ? 1 : 0), 0.014);
    }
}
