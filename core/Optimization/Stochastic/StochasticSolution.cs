using System.Collections.Immutable;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>A mean over simulated paths.</summary>
internal readonly record struct SampleMean(double Value, double StandardError)
{
    public static SampleMean Of(double[] values)
    {
        (double mean, double deviation) = LaneMath.Moments(values);
        return new SampleMean(mean, deviation / Math.Sqrt(values.Length - 1));
    }
}

/// <summary>Quantiles of a state at each time, or of a control over each interval.</summary>
internal sealed record PathQuantiles(
    ImmutableArray<double> P05, ImmutableArray<double> P25, ImmutableArray<double> P50, ImmutableArray<double> P75,
    ImmutableArray<double> P95);

/// <summary>A policy that converged, and how it did on paths that it was not fitted to.</summary>
/// <param name="Policy">The feedback.</param>
/// <param name="Paths">How many paths the cost and the gain rest on.</param>
/// <param name="Cost">The expected cost.</param>
/// <param name="Gain">What it saves over the noise-free plan on the same paths.</param>
/// <param name="InitialNoiseCostates">The adjoint <c>q</c> of each state's own Wiener process at time 0.</param>
/// <param name="Fans">The quantiles of the states, then those of the controls.</param>
/// <param name="NoiseFree">The plan that ignores the noise.</param>
internal sealed record Feedback(
    FeedbackLaw Policy, int Paths, SampleMean Cost, SampleMean Gain, ImmutableArray<double> InitialNoiseCostates,
    ImmutableArray<PathQuantiles> Fans, Plan NoiseFree);

/// <summary>The answer of the stochastic method.</summary>
/// <param name="Mean">The status, with the mean of the paths for a plan.</param>
/// <param name="Residual">The expected integral of the Hamiltonian's shortfall from its maximum, relative to the cost.</param>
/// <param name="Feedback">Null unless the status is optimal.</param>
internal sealed record StochasticSolution(Solution Mean, double? Residual, Feedback? Feedback)
{
    /// <exception cref="NoSolutionException">The solve did not converge.</exception>
    public FeedbackLaw RequirePolicy() => Feedback?.Policy ?? throw new NoSolutionException(Mean.Message);
}
