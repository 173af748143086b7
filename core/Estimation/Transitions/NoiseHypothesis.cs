namespace EpiMpc.Estimation.Transitions;

/// <summary>How a transition is best explained.</summary>
internal enum Explanation
{
    Steady,
    Jump,
    Outlier,
}

/// <summary>What follows if each measurement has this relative noise, and how probable that is.</summary>
internal sealed record NoiseHypothesis(double Noise, double LogWeight, ParameterNormal Parameters)
{
    /// <summary>The first stands for exact samples, which are as probable beforehand as all the others together.</summary>
    public static readonly double[] Levels = [1e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32];

    // In each transition, of a jump in the parameters and of an outlier.
    private static readonly double LogChanceOfSurprise = Math.Log(0.01);

    public Explanation Explanation { get; private init; }

    /// <summary>Keeps the most probable explanation only: an average would blur what exact samples have shown.</summary>
    /// <param name="near">The transition near the present belief.</param>
    /// <param name="free">The transition near the parameters that fit it best.</param>
    /// <param name="jumpVariance">How far each parameter may jump.</param>
    public NoiseHypothesis After(LocalFit near, LocalFit free, Func<int, double> jumpVariance)
    {
        (ParameterNormal steady, double ifSteady) = Parameters.Given(near, Noise);
        (ParameterNormal jumped, double ifJumped) = Parameters.Widened(jumpVariance).Given(free, Noise);

        // An outlier's errors follow a Cauchy distribution, so none is too large for it.
        double ifOutlier = -free.Errors.Sum(error => Math.Log(Math.Sqrt(Math.PI / 2) * (1 + (error * error))));
        (Explanation explanation, ParameterNormal parameters, double likelihood) =
            ifSteady >= LogChanceOfSurprise + Math.Max(ifJumped, ifOutlier) ? (Explanation.Steady, steady, ifSteady)
            : ifJumped >= ifOutlier ? (Explanation.Jump, jumped, LogChanceOfSurprise + ifJumped)
            : (Explanation.Outlier, Parameters, LogChanceOfSurprise + ifOutlier);
        return new NoiseHypothesis(Noise, LogWeight + likelihood, parameters) { Explanation = explanation };
    }
}
