using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Transitions;

/// <summary>How a transition is best explained.</summary>
internal enum Explanation
{
    Steady,
    Jump,
    Outlier,
}

/// <summary>One component of the Gaussian sum: what follows if samples have this relative noise.</summary>
/// <param name="Noise">The relative standard deviation of each sampled value.</param>
/// <param name="LogWeight">The logarithm of this hypothesis' probability, up to a constant that all share.</param>
/// <param name="Parameters">The distribution of the parameters' coordinates. Its arrays never change.</param>
internal sealed record NoiseHypothesis(double Noise, double LogWeight, Gaussian Parameters)
{
    /// <summary>The first stands for exact samples. The others about double, so one is within 60% of any likely noise.</summary>
    public static readonly double[] Levels = [1e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32];

    /// <summary>One transition in a hundred is taken to have a jump, and one in a hundred an outlier.</summary>
    private static readonly double LogChanceOfAnomaly = Math.Log(0.01);

    public double Weight => Math.Exp(LogWeight);

    /// <summary>How it explained the latest transition.</summary>
    public Explanation Explanation { get; private init; }

    /// <summary>The noise that coming samples are expected to have: what was learnt, or what the scenario declares.</summary>
    public static double ExpectedNoise(double learnt, Scenario scenario) =>
        Math.Max(learnt > Levels[0] ? learnt : 0, scenario.Stress.MeasurementNoise);

    public static NoiseHypothesis Best(NoiseHypothesis[] hypotheses) => hypotheses.MaxBy(hypothesis => hypothesis.LogWeight)!;

    /// <summary>Keeps the most probable explanation only, since an average would blur what exact samples have shown.</summary>
    /// <param name="atMode">The transition, linearised near the posterior's mode.</param>
    /// <param name="atBestFit">The transition, linearised near the parameters that fit it best.</param>
    /// <param name="jumpVariance">How far each parameter may jump.</param>
    public NoiseHypothesis After(LocalFit atMode, LocalFit atBestFit, Func<int, double> jumpVariance)
    {
        (Gaussian steady, double ifSteady) = atMode.Condition(Parameters, Noise);
        (Gaussian jumped, double ifJumped) = atBestFit.Condition(Parameters.Widened(jumpVariance), Noise);

        // An outlier's residuals follow a Cauchy distribution, so none is too large for it. The density 1 / π(1 + r²) is
        // multiplied by the √(2π) that the normal likelihoods leave out.
        double ifOutlier = -atBestFit.Residuals.Sum(residual => Math.Log(Math.Sqrt(Math.PI / 2) * (1 + (residual * residual))));
        if (ifSteady >= LogChanceOfAnomaly + Math.Max(ifJumped, ifOutlier))
        {
            return Explained(Explanation.Steady, steady, ifSteady);
        }

        return ifJumped >= ifOutlier
            ? Explained(Explanation.Jump, jumped, LogChanceOfAnomaly + ifJumped)
            : Explained(Explanation.Outlier, Parameters, LogChanceOfAnomaly + ifOutlier);
    }

    private NoiseHypothesis Explained(Explanation explanation, Gaussian parameters, double logLikelihood) =>
        new(Noise, LogWeight + logLikelihood, parameters) { Explanation = explanation };
}
