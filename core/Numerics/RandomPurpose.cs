namespace EpiMpc.Numerics;

/// <summary>What a random number is for. The values are part of every seed's meaning.</summary>
internal enum RandomPurpose
{
    Stratum,
    Jitter,
    Scramble,
    Direction,
    PosteriorRow,
    Drift,
    Process,
    Measurement,
    Report,
    PosteriorDraw,
    Perception,
    Ensemble,
}
