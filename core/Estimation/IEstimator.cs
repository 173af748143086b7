namespace EpiMpc.Estimation;

/// <summary>
/// Turns evidence into a posterior. An estimator is immutable and thread-safe: all that it has learnt is in the posterior,
/// so a refused or abandoned update spoils nothing.
/// </summary>
internal interface IEstimator
{
    /// <summary>Conditions on one more sample.</summary>
    /// <param name="previous">This estimator's posterior after the sample before; null for the first sample.</param>
    /// <param name="evidence">Of the kind that this estimator reads.</param>
    /// <param name="cancellation">Abandons the update with an exception.</param>
    /// <exception cref="EvidenceException">The evidence is wrong or out of order.</exception>
    Posterior Update(Posterior? previous, Evidence evidence, CancellationToken cancellation);
}
