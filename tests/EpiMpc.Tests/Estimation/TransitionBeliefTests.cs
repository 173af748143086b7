using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Transitions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.Random;
using Xunit.Abstractions;

namespace EpiMpc.Tests.Estimation;

public sealed class TransitionBeliefTests(ITestOutputHelper output)
{
    private const string Beta = "beta: {distribution: lognormal, median: 0.3, sigma: 0.4}";

    [Theory]
    [InlineData(Beta, 0.6)]
    [InlineData(Beta, 0.1)]
    [InlineData("beta: {distribution: normal, mean: 0.3, sd: 0.1}", 0.5)]
    [InlineData("beta: {distribution: uniform, min: 0.1, max: 0.9}", 0.85)]
    public void One_exact_transition_gives_the_parameter(string prior, double truth)
    {
        TransitionBelief belief = Learn(Sir(prior, FormattableString.Invariant($"beta: {truth}")), 1)[^1];
        CredibleInterval beta = belief.Intervals["beta"];

        Assert.Equal(truth, belief.Parameters["beta"], 1e-5 * truth);
        Assert.InRange(truth, beta.Low, beta.High);
        Assert.InRange(beta.High - beta.Low, 0, 0.01 * truth);
        Assert.Empty(belief.Warnings);
    }

    [Fact]
    public void The_prior_has_its_own_quantiles_and_bounds_the_estimate()
    {
        CredibleInterval prior = TransitionBelief.Prior(Sir(Beta, "beta: 0.3")).Intervals["beta"];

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
        TransitionBelief[] beliefs = [.. Enumerable.Range(0, 200).Select(seed => Learn(scenario, 8, noise, seed)[^1])];
        double covered = beliefs.Average(belief => belief.Intervals["beta"] is { Low: < 0.4, High: > 0.4 } ? 1 : 0);
        double error = beliefs.Average(belief => Math.Abs((belief.Parameters["beta"] / 0.4) - 1));
        output.WriteLine($"The intervals cover {covered:P1}; the mean error is {error:P2}.");

        Assert.InRange(covered, 0.85, 1);
        Assert.InRange(error, 0, noise / 2);
        Assert.InRange(beliefs.Count(belief => belief.Noise / noise is > 0.45 and < 2.2), 190, 200);
    }

    [Fact]
    public void Several_parameters_are_told_apart_and_one_without_effect_is_named()
    {
        const string Wide = "{distribution: lognormal, median: 0.2, sigma: 1}";
        TransitionBelief belief = Learn(Sir($"{Beta}, gamma: {Wide}, idle: {Wide}", "beta: 0.5, gamma: 0.07"), 1)[^1];

        Assert.Equal(0.5, belief.Parameters["beta"], 1e-4);
        Assert.Equal(0.07, belief.Parameters["gamma"], 1e-4);
        Assert.Equal(0.2, belief.Parameters["idle"], 1e-9);
        Assert.Contains("cannot determine 'idle'", Assert.Single(belief.Warnings), StringComparison.Ordinal);
    }

    [Fact]
    public void Of_two_factors_only_the_product_is_learnt()
    {
        TransitionBelief belief =
            Learn(Sir($"{Beta}, mixing: {{distribution: lognormal, median: 1, sigma: 0.4}}", "beta: 0.5"), 10)[^1];

        Assert.Equal(0.5, belief.Parameters["beta"] * belief.Parameters["mixing"], 1e-4);
        Assert.Equal(2, belief.Warnings.Count(warning => warning.Contains("cannot determine", StringComparison.Ordinal)));
    }

    [Theory]
    [InlineData(0, 30, 1e-4)]
    [InlineData(0.02, 30, 0.01)]
    [InlineData(0.02, 0, 0.01)]
    [InlineData(0, -1, 1e-4)]
    public void An_outlier_or_a_lost_value_leaves_the_estimate_alone(double noise, double factor, double tolerance)
    {
        List<TransitionBelief> beliefs = Learn(Sir(Beta, "beta: 0.4"), 8, noise, outlier: factor);

        Assert.All(beliefs[4..], belief => Assert.Equal(0.4, belief.Parameters["beta"], tolerance));
        Assert.Contains(
            beliefs.SelectMany(belief => belief.Warnings), text => text.Contains("ignore", StringComparison.Ordinal));
    }

    [Fact]
    public void Samples_without_infection_teach_nothing()
    {
        Scenario scenario = Sir(Beta, "beta: 0.6").WithParameters(new Dictionary<string, double> { ["seed"] = 0 });
        TransitionBelief belief = Learn(scenario, 30)[^1];

        Assert.Equal(0.3, belief.Parameters["beta"], 1e-9);
        Assert.Equal(0.3 * Math.Exp(1.644854 * 0.4), belief.Intervals["beta"].High, 1e-3);
        Assert.Contains("cannot determine 'beta'", Assert.Single(belief.Warnings), StringComparison.Ordinal);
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
    public void A_stored_belief_goes_on_as_the_original_does()
    {
        Scenario scenario = Sir(Beta, "beta: 0.4");
        TransitionBelief original = Learn(scenario, 3, 0.05)[^1];
        var restored = TransitionBelief.FromNumbers(scenario, original.ToNumbers());

        Assert.Equal<double>(Next(original), Next(restored));

        static IEnumerable<double> Next(TransitionBelief belief) =>
            belief.After([0.9, 0.05, 0.05], [0.8, 0.1, 0.1], new Schedule([15, 20], [[0.1]])).ToNumbers();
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
    /// The belief after each transition. The outlier multiplies the infected in the fifth sample after the first.
    /// </summary>
    private static List<TransitionBelief> Learn(
        Scenario scenario, int transitions, double noise = 0, int seed = 0, double outlier = 1)
    {
        var plant = Simulator.OfPlant(scenario);
        var random = new Xoshiro256StarStar(seed);
        List<TransitionBelief> beliefs = [TransitionBelief.Prior(scenario)];
        ImmutableArray<double> from = Measure(1);
        for (int k = 0; k < transitions; k++)
        {
            var applied = new Schedule([5 * k, (5 * k) + 2, 5 * (k + 1)], [[0, 0.3]]);
            plant.Follow(applied);
            ImmutableArray<double> to = Measure(k == 4 ? outlier : 1);
            beliefs.Add(beliefs[^1].After(from, to, applied));
            from = to;
        }

        return beliefs;

        ImmutableArray<double> Measure(double factor) =>
            [.. plant.State.ToArray().Select((value, i) => value * LogNormal.Sample(random, 0, noise) * (i == 1 ? factor : 1))];
    }
}
