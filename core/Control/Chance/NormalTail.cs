using MathNet.Numerics.Distributions;

namespace EpiMpc.Control.Chance;

/// <summary>The upper tail Q of the standard normal distribution.</summary>
internal static class NormalTail
{
    // This keeps a score finite. It is far below the smallest risk that can be asked for.
    private const double LeastProbability = 1e-12;

    public static double Probability(double score) => Normal.CDF(0, 1, -score);

    public static double Score(double probability) =>
        -Normal.InvCDF(0, 1, Math.Clamp(probability, LeastProbability, 1 - LeastProbability));

    /// <summary>
    /// The chance that either of two correlated normal variables passes its score. Given that the rarer has, the other is
    /// taken to be normal, with the exact mean and variance.
    /// </summary>
    public static double OfEither(double first, double second, double correlation)
    {
        double rarer = Math.Max(first, second);
        double commoner = Math.Min(first, second);
        double probability = Probability(rarer);
        if (probability < LeastProbability || double.IsInfinity(commoner))
        {
            return Probability(commoner);
        }

        double mean = Normal.PDF(0, 1, rarer) / probability;
        double variance = 1 - (correlation * correlation * mean * (mean - rarer));
        double overlap = Probability((commoner - (correlation * mean)) / Math.Sqrt(variance));
        return Math.Min(1, Probability(commoner) + (probability * (1 - overlap)));
    }
}
