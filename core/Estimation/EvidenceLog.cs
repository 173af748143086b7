using System.Collections.Immutable;

namespace EpiMpc.Estimation;

/// <summary>All the evidence of a run that was saved and loaded, in order. It is immutable.</summary>
/// <param name="Stored">Reads the evidence from before the saving. It may go on with later evidence, which is not read.</param>
/// <param name="StoredCount">How many samples came before the saving.</param>
/// <param name="Later">The evidence since the loading.</param>
internal sealed record EvidenceLog(Func<IEnumerable<Evidence>> Stored, int StoredCount, ImmutableList<Evidence> Later)
{
    public EvidenceLog Then(Evidence evidence) => this with { Later = Later.Add(evidence) };

    public IEnumerable<Evidence> Read() => Stored().Take(StoredCount).Concat(Later);

    /// <summary>Gives a loaded posterior its whole history back, by taking all of its evidence again.</summary>
    /// <param name="estimator">The estimator that made it.</param>
    /// <param name="time">Its time.</param>
    /// <param name="cancellation">Abandons the work with an exception.</param>
    /// <exception cref="InvalidDataException">The stored evidence is not what led to it.</exception>
    public Posterior Replay(IEstimator estimator, double time, CancellationToken cancellation)
    {
        const string Mismatch = "the stored samples are not those that led to the saved posterior";
        Posterior? replayed = null;
        int samples = 0;
        try
        {
            foreach (Evidence evidence in Read())
            {
                replayed = estimator.Update(replayed, evidence, cancellation);
                samples++;
            }
        }
        catch (EvidenceException refused)
        {
            throw new InvalidDataException($"{Mismatch}: {refused.Message}", refused);
        }

        return samples == StoredCount + Later.Count && replayed?.Time == time
            ? replayed
            : throw new InvalidDataException(Mismatch);
    }
}
