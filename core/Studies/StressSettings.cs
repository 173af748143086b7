using System.Collections.Immutable;
using EpiMpc.Studies.Drawing;

namespace EpiMpc.Studies;

/// <summary>All that the results of a stress test depend on, besides its scenario.</summary>
/// <param name="Draws">How many there are in the whole test; at least 1.</param>
/// <param name="Seed">Chooses the draws and all their noise.</param>
/// <param name="Policies">Each is run on every draw.</param>
internal sealed record StressSettings(int Draws, int Seed, ImmutableArray<StressPolicy> Policies)
{
    public Sampling Sampling { get; init; }

    /// <summary>Replaces <c>uncertainty</c> for the names that it has.</summary>
    public PosteriorSamples? Posterior { get; init; }
}
