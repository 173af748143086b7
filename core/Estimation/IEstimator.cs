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
    /// <exception cref="InvalidDataException">A loaded posterior needed its history, and was given another.</exception>
    Posterior Update(Posterior? previous, Evidence evidence, CancellationToken cancellation);

    /// <summary>
    /// Restores a posterior, in a time that does not grow with its run. Updates from it give, bit for bit, what they give from
    /// the one that was saved. It has lost the estimates of earlier times, and the warnings about single reports.
    /// </summary>
    /// <param name="saved">What <see cref="Posterior.Save"/> gave.</param>
    /// <param name="history">
    /// Gives the evidence of every update that led to the saved posterior, in order. Loading never calls it. A later
    /// <see cref="Update"/> does, if it must go back further than what was saved.
    /// </param>
    /// <exception cref="InvalidDataException">The bytes are damaged, of a newer format, or for another model.</exception>
    Posterior Load(ReadOnlySpan<byte> saved, Func<IEnumerable<Evidence>> history);
}
