namespace EpiMpc.Estimation.Model;

/// <summary>The ends of the 90% intervals that every estimate comes with.</summary>
internal static class IntervalLevels
{
    public const double Low = 0.05;
    public const double High = 0.95;

    /// <summary>The standard normal distribution's quantile at <see cref="High"/>.</summary>
    public const double Score = 1.6448536269514722;
}
