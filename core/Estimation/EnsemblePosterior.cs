using EpiMpc.Estimation.Ensembles;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation;

/// <summary>The posterior of a large model. On the variables' coordinates it is normal, with its members' moments.</summary>
internal abstract record EnsemblePosterior(EnsembleModel Model) : Posterior
{
    /// <summary>The members at the posterior's time; null if there is a failure.</summary>
    public FrozenEnsemble? Members { get; init; }

    /// <summary>For each drifting parameter, the factor on the variance of its drift.</summary>
    public abstract double[] DriftScales { get; }

    /// <summary>A copy of the members to look ahead with. They differ in all that is not known of the present.</summary>
    public virtual Ensemble Worlds() => Ensemble.Of(Members!);

    /// <summary>
    /// Narrows worlds, in place, as the samples of a time that has just passed will. A Kalman filter's covariance does not depend
    /// on the values that are measured, so the mean stays as it is.
    /// </summary>
    public abstract void Anticipate(Ensemble worlds, double duration);

    protected override PosteriorDraw Draw(RandomKey key)
    {
        var ensemble = Ensemble.Of(Members!);
        double[] scores = [.. Enumerable.Range(0, ensemble.Members).Select(member => key[member].Gaussian)];
        return PosteriorDraw.At(Model, [.. ensemble.Mean.Select((mean, i) => mean + Dense.Dot(scores, ensemble.Row(i)))]);
    }
}
