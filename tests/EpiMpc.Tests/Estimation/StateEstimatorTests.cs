using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.Random;
using Xunit.Abstractions;

namespace EpiMpc.Tests.Estimation;

public sealed class StateEstimatorTests(ITestOutputHelper output)
{
    private const string Beta = "beta: {distribution: lognormal, median: 0.3, sigma: 0.4}";

    [Theory]
    [InlineData(Beta, 0.6)]
    [InlineData(Beta, 0.1)]
    [InlineData("beta: {distribution: normal, mean: 0.3, sd: 0.1}", 0.5)]
    [InlineData("beta: {distribution: uniform, min: 0.1, max: 0.9}", 0.85)]
    public void One_exact_transition_gives_the_parameter(string prior, double truth)
    {
        StatePosterior posterior = Learn(Sir(prior, FormattableString.Invariant($"beta: {truth}")), 1)[^1];
        CredibleInterval beta = posterior.Estimates[0].Values["beta"];

        Assert.Equal(truth, posterior.Parameters["beta"], 1e-5 * truth);
        Assert.InRange(truth, beta.Low, beta.High);
        Assert.InRange(beta.High - beta.Low, 0, 0.01 * truth);
        Assert.Empty(posterior.Warnings);
    }

    [Fact]
    public void The_prior_has_its_own_quantiles_and_bounds_the_estimate()
    {
        CredibleInterval prior = Learn(Sir(Beta, "beta: 0.3"), 0)[0].Estimates[0].Values["beta"];

        Assert.Equal(0.3 * Math.Exp(-1.644854 * 0.4), prior.Low, 1e-6);
        Assert.Equal(0.3 * Math.Exp(1.644854 * 0.4), prior.High, 1e-6);
        Assert.InRange(
            Learn(Sir("beta: {distribution: uniform, min: 0.2, max: 0.4}", "beta: 0.5"), 5)[^1].Parameters["beta"], 0.35, 0.4);
        Assert.Equal(
            0.3, Learn(Sir("beta: {distribution: normal, mean: 0.3, sd: 0}", "beta: 0.5"), 5)[^1].Parameters["beta"], 1e-6);
    }

    [Theory]
    [InlineData(0.005)]
    [InlineData(0.03)]
    [InlineData(0.15)]
    public void Noise_is_learnt_and_the_intervals_cover_the_truth(double noise)
    {
        Scenario scenario = Sir(Beta, "beta: 0.4");
        StatePosterior[] posteriors = [.. Enumerable.Range(0, 200).Select(seed => Learn(scenario, 8, noise, seed)[^1])];
        double covered = posteriors.Average(each => each.Estimates[0].Values["beta"] is { Low: < 0.4, High: > 0.4 } ? 1 : 0);
        double error = posteriors.Average(posterior => Math.Abs((posterior.Parameters["beta"] / 0.4) - 1));
        output.WriteLine($"The intervals cover {covered:P1}; the mean error is {error:P2}.");

        Assert.InRange(covered, 0.85, 1);
        Assert.InRange(error, 0, noise / 2);
        Assert.InRange(posteriors.Count(posterior => posterior.Mixture.Best.Noise / noise is > 0.45 and < 2.2), 190, 200);
    }

    [Fact]
    public void Several_parameters_are_told_apart_and_one_without_effect_is_named()
    {
        const string Wide = "{distribution: lognormal, median: 0.2, sigma: 1}";
        StatePosterior posterior = Learn(Sir($"{Beta}, gamma: {Wide}, idle: {Wide}", "beta: 0.5, gamma: 0.07"), 1)[^1];

        Assert.Equal(0.5, posterior.Parameters["beta"], 1e-4);
        Assert.Equal(0.07, posterior.Parameters["gamma"], 1e-4);
        Assert.Equal(0.2, posterior.Parameters["idle"], 1e-9);
        Assert.Contains("cannot determine 'idle'", Assert.Single(posterior.Warnings), StringComparison.Ordinal);
    }

    [Fact]
    public void Of_two_factors_only_the_product_is_learnt()
    {
        StatePosterior posterior =
            Learn(Sir($"{Beta}, mixing: {{distribution: lognormal, median: 1, sigma: 0.4}}", "beta: 0.5"), 10)[^1];

        Assert.Equal(0.5, posterior.Parameters["beta"] * posterior.Parameters["mixing"], 1e-4);
        Assert.Equal(2, posterior.Warnings.Count(warning => warning.Contains("cannot determine", StringComparison.Ordinal)));
    }

    [Theory]
    [InlineData(0, 30, 1e-4)]
    [InlineData(0.02, 30, 0.01)]
    [InlineData(0.02, 0, 0.01)]
    [InlineData(0, -1, 1e-4)]
    public void An_outlier_or_a_lost_value_leaves_the_estimate_alone(double noise, double factor, double tolerance)
    {
        List<StatePosterior> posteriors = Learn(Sir(Beta, "beta: 0.4"), 8, noise, outlier: factor);

        Assert.All(posteriors[4..], posterior => Assert.Equal(0.4, posterior.Parameters["beta"], tolerance));
        Assert.Contains(
            posteriors.SelectMany(posterior => posterior.Warnings), text => text.Contains("ignore", StringComparison.Ordinal));
    }

    [Fact]
    public void Samples_without_infection_teach_nothing()
    {
        Scenario scenario = Sir(Beta, "beta: 0.6").WithParameters(new Dictionary<string, double> { ["seed"] = 0 });
        StatePosterior posterior = Learn(scenario, 30)[^1];

        Assert.Equal(0.3, posterior.Parameters["beta"], 1e-9);
        Assert.Equal(0.3 * Math.Exp(1.644854 * 0.4), posterior.Estimates[0].Values["beta"].High, 1e-3);
        Assert.Contains("cannot determine 'beta'", Assert.Single(posterior.Warnings), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("", 0, 0.02)]
    [InlineData(", drift: 0.03", 0, 0.02)]
    [InlineData(", drift: 0.03", 0.02, 0.04)]
    public void A_parameter_that_changes_is_followed(string drift, double noise, double tolerance)
    {
        Scenario scenario = Sir(Beta.Replace("}", drift + "}", StringComparison.Ordinal), "beta: 0.2 + 0.005*t");

        // The last transition is from t = 35 to 40.
        Assert.Equal(0.2 + (0.005 * 37.5), Learn(scenario, 8, noise)[^1].Parameters["beta"], tolerance);
    }

    [Fact]
    public void A_stored_posterior_goes_on_as_the_original_does()
    {
        Scenario scenario = Sir(Beta, "beta: 0.4");
        StatePosterior original = Learn(scenario, 3, 0.05)[^1];
        var estimator = new StateEstimator(scenario);

        Posterior loaded = estimator.Load(original.Save(), () => throw new InvalidOperationException());
        Posterior converted =
            estimator.LoadFirstFormat([.. original.Mixture.ToNumbers()], new StateEvidence(15, original.State, null));

        Assert.Equal(Outputs.Of(original), Outputs.Of(loaded));
        Assert.Equal([0.3], loaded.Controls.ToArray());
        Assert.Equal(Next(original), Next(loaded));
        Assert.Equal(Next(original), Next(converted));

        byte[] Next(Posterior posterior) =>
            estimator.Update(posterior, new StateEvidence(20, [0.8, 0.1, 0.1], new Schedule([15, 20], [[0.1]])), default).Save();
    }

    [Fact]
    public void Draws_follow_the_stated_intervals_and_keep_what_is_known_of_a_product()
    {
        Scenario bounded = Sir($"{Beta}, mixing: {{distribution: uniform, min: 0.5, max: 1.5}}", "beta: 0.4");
        Scenario factors = Sir($"{Beta}, mixing: {{distribution: lognormal, median: 1, sigma: 0.4}}", "beta: 0.5");
        StatePosterior vague = Learn(bounded, 1, 0.15)[^1];
        StatePosterior exact = Learn(factors, 9)[^1];

        PosteriorDraw[] draws = DrawTests.Draws(vague);

        Assert.True(vague.Mixture.Components.Count(each => each.Weight > 0.05) > 1);
        DrawTests.AssertTails(vague.Estimates[0].Values["beta"], draws.Select(draw => draw.Parameters["beta"]));
        DrawTests.AssertTails(vague.Estimates[0].Values["mixing"], draws.Select(draw => draw.Parameters["mixing"]));
        Assert.All(draws, draw => Assert.Equal(vague.State, draw.State));
        Assert.All(DrawTests.Draws(exact), draw => Assert.Equal(0.5, draw.Parameters["beta"] * draw.Parameters["mixing"], 1e-3));
    }

    private static Scenario Sir(string estimate, string plant) => Scenario.Parse($$"""
        model:
          parameters: {beta: 0.3, gamma: 0.1, mixing: 1, idle: 1, seed: 0.001}
          states: {S: 1 - seed, I: seed, R: 0}
          controls: {u: {min: 0, max: 1} }
          dynamics: {S: -(1 - u)*mixing*beta*S*I, I: (1 - u)*mixing*beta*S*I - gamma*I, R: gamma*I}
        plant: {parameters: { {{plant}} } }
        estimate: { {{estimate}} }
        """);

    /// <summary>
    /// The posterior after each transition. The outlier multiplies the infected in the fifth sample after the first.
    /// </summary>
    private static List<StatePosterior> Learn(
        Scenario scenario, int transitions, double noise = 0, int seed = 0, double outlier = 1)
    {
        var plant = Simulator.OfPlant(scenario);
        var random = new Xoshiro256StarStar(seed);
        var estimator = new StateEstimator(scenario);
        var first = new StateEvidence(0, Measure(1), null);
        List<StatePosterior> posteriors = [(StatePosterior)estimator.Update(null, first, default)];
        for (int k = 0; k < transitions; k++)
        {
            var applied = new Schedule([5 * k, (5 * k) + 2, 5 * (k + 1)], [[0, 0.3]]);
            plant.Follow(applied);
            var sample = new StateEvidence(applied.End, Measure(k == 4 ? outlier : 1), applied);
            posteriors.Add((StatePosterior)estimator.Update(posteriors[^1], sample, default));
        }

        return posteriors;

        ImmutableArray<double> Measure(double factor) =>
            [.. plant.State.ToArray().Select((value, i) => value * LogNormal.Sample(random, 0, noise) * (i == 1 ? factor : 1))];
    }
}
