namespace EpiMpc.Studies.Drawing;

/// <summary>All that the draws of a study depend on, besides its scenario.</summary>
/// <param name="Draws">How many there are in the whole study; at least 1.</param>
/// <param name="Seed">Chooses the draws and all their noise.</param>
internal record DrawSettings(int Draws, int Seed)
{
    /// <summary>Enough to tell a policy that fails one time in ten from one that fails one time in five.</summary>
    public const int DefaultDraws = 200;

    /// <summary>Every row is kept in memory for the statistics.</summary>
    public const int MostDraws = 1_000_000;

    public Sampling Sampling { get; init; }

    /// <summary>Replaces <c>uncertainty</c> for the names that it has.</summary>
    public PosteriorSamples? Posterior { get; init; }
}
