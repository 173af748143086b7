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
}
