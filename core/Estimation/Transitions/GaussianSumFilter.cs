using System.Collections.Immutable;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Estimation.Transitions;

/// <summary>
/// Learns the parameters under <c>estimate</c> from successive samples of the whole state. It is immutable. The model is:
/// <list type="number">
/// <item>The parameters' coordinates θ have a normal prior, and walk at random by their <c>drift</c>.</item>
/// <item>Each sample y has independent relative errors of one size σ, which is one of ten levels and is not known.</item>
/// <item>A <i>transition</i> compares a sample with the model's prediction f from the one before:
/// log y(k) - log f(y(k - 1), θ) ~ N(0, σ²(I + AA')), where A carries the earlier sample's errors through the model.</item>
/// <item>Rarely, θ jumps by as much as its prior allows, a sample is an outlier, or σ changes.</item>
/// </list>
/// Given σ, an iterated Kalman filter estimates θ. The posterior is the sum of the ten, each weighted by its likelihood: a
/// Gaussian sum (Alspach and Sorenson, IEEE Transactions on Automatic Control 17(4), 1972).
/// </summary>
internal sealed class GaussianSumFilter
{
    /// <summary>The noise changes size about once in 8,000 transitions, which lets a discarded size come back.</summary>
    private const double LogChanceOfOtherNoise = -9;

    /// <summary>The search for the best fit assumes this much noise at least, so that the prior still steadies it.</summary>
    private const double LeastFittingNoise = 1e-3;

    /// <summary>A linearisation serves within this distance in each coordinate, since its error goes with the square.</summary>
    private const double LinearRange = 0.01;

    public GaussianSumFilter(Scenario scenario)
    {
        Scenario = scenario;
        List<string> names = [.. scenario.Parameters.Select(parameter => parameter.Name)];
        Parameters =
        [
            .. (scenario.Inference?.Estimates ?? [])
                .Select(estimate => new ParameterCoordinate(estimate, names.IndexOf(estimate.Name)))
                .Where(parameter => parameter.Index >= 0),
        ];
    }

    public Scenario Scenario { get; }

    /// <summary>The estimated parameters. Initial states under <c>estimate</c> are not among them: they are sampled.</summary>
    public ImmutableArray<ParameterCoordinate> Parameters { get; }

    /// <summary>The parameters at these coordinates, ready for <see cref="Scenario.WithParameters"/>.</summary>
    public Dictionary<string, double> ValuesAt(double[] coordinates) =>
        Parameters.Zip(coordinates).ToDictionary(pair => pair.First.Name, pair => pair.First.ValueAt(pair.Second));

    /// <summary>Beforehand, exact samples are as probable as all the sizes of noise together.</summary>
    public GaussianSum Prior()
    {
        double[] mean = [.. Parameters.Select(parameter => parameter.PriorMean)];
        Gaussian prior = new Gaussian(mean, new double[mean.Length * mean.Length]).Widened(PriorVariance);
        double logWeightOfNoise = -Math.Log(NoiseHypothesis.Levels.Length - 1);
        return new GaussianSum(
            [.. NoiseHypothesis.Levels.Select((noise, k) => new NoiseHypothesis(noise, k == 0 ? 0 : logWeightOfNoise, prior))],
            elapsed: 0);
    }

    /// <summary>Conditions on one transition. If the model cannot follow it, nothing is learnt and a warning says so.</summary>
    /// <param name="previous">The distribution at the schedule's start.</param>
    /// <param name="from">The state that was sampled then, in the scenario's order.</param>
    /// <param name="to">The state that was sampled at its end.</param>
    /// <param name="applied">The controls that were really applied between them.</param>
    /// <param name="cancellation">Stops the work with an exception.</param>
    public (GaussianSum Posterior, ImmutableArray<string> Warnings) Update(
        GaussianSum previous, ImmutableArray<double> from, ImmutableArray<double> to, Schedule applied,
        CancellationToken cancellation)
    {
        // A transition shows the parameters as they were midway, so half of their drift comes before it and half after.
        double duration = applied.End - applied.Start;
        NoiseHypothesis[] predicted =
            [.. previous.Components.Select(each => Drifted(Reinitialised(each, previous), duration / 2))];
        var transition = new Transition(Scenario, Parameters, from, to, applied, cancellation);
        NoiseHypothesis[]? updated = Condition(predicted, previous.Best.Noise, transition);
        NoiseHypothesis best = NoiseHypothesis.Best(updated ?? predicted);
        NoiseHypothesis[] next = Array.ConvertAll(
            updated ?? predicted, each => Drifted(each with { LogWeight = each.LogWeight - best.LogWeight }, duration / 2));
        var posterior = new GaussianSum(next, previous.Elapsed + duration);

        Explanation? explanation = updated is null ? null : best.Explanation;
        return (posterior, TransitionWarnings.Of(applied.End, explanation, Undetermined(posterior)));
    }

    /// <summary>A size that is less probable than a change to it starts again from the best component's parameters.</summary>
    private static NoiseHypothesis Reinitialised(NoiseHypothesis hypothesis, GaussianSum sum) =>
        hypothesis.LogWeight < LogChanceOfOtherNoise
            ? new NoiseHypothesis(hypothesis.Noise, LogChanceOfOtherNoise, sum.Best.Parameters)
            : hypothesis;

    private double PriorVariance(int parameter) => Parameters[parameter].PriorVariance;

    private NoiseHypothesis Drifted(NoiseHypothesis hypothesis, double duration) => hypothesis with
    {
        Parameters = hypothesis.Parameters.Widened(i => Parameters[i].DriftVariance(hypothesis.Parameters.Mean[i], duration)),
    };

    /// <summary>The iterated update. All components share its linearisations, since each one costs integrations.</summary>
    /// <returns>Null if the model cannot follow the transition.</returns>
    private NoiseHypothesis[]? Condition(NoiseHypothesis[] predicted, double noise, Transition transition)
    {
        Gaussian prediction = NoiseHypothesis.Best(predicted).Parameters;
        if (transition.Fit(prediction.Widened(PriorVariance), Math.Max(noise, LeastFittingNoise), prediction.Mean) is not { } fit)
        {
            return null;
        }

        LocalFit atBestFit = transition.AllowForNoisyStart(fit);
        NoiseHypothesis[] updated = Array.ConvertAll(predicted, each => each.After(atBestFit, atBestFit, PriorVariance));

        // With noise, the posterior stays away from the best fit of one transition, and must be linearised where it stays.
        NoiseHypothesis leader = predicted[Array.IndexOf(updated, NoiseHypothesis.Best(updated))];
        double[] mean = atBestFit.Condition(leader.Parameters, leader.Noise).Posterior.Mean;
        bool isFar = mean.Zip(atBestFit.Point).Any(pair => Math.Abs(pair.First - pair.Second) > LinearRange);
        return isFar && transition.Fit(leader.Parameters, leader.Noise, mean) is { } atMode
            ? Array.ConvertAll(predicted, each => each.After(atMode, atBestFit, PriorVariance))
            : updated;
    }

    private IEnumerable<string> Undetermined(GaussianSum posterior)
    {
        Gaussian best = posterior.Best.Parameters;
        foreach ((int i, ParameterCoordinate parameter) in Parameters.Index())
        {
            double varianceWithoutSamples = parameter.PriorVariance + parameter.DriftVariance(best.Mean[i], posterior.Elapsed);
            if (parameter is { IsFixed: false, Estimated.IsInformative: false }
                && best.Variance(i) > TransitionWarnings.UndeterminedShare * varianceWithoutSamples)
            {
                yield return $"'{parameter.Name}'";
            }
        }
    }
}
