using MathNet.Numerics.Distributions;

namespace EpiMpc.Simulation.Noise;

/// <summary>Draws Poisson counts with a mean of any size.</summary>
internal static class PoissonCount
{
    // The library's draws are 32-bit, and long before they overflow they are as good as normal.
    private const double LargestExactMean = 1e7;

    public static double Draw(double mean, Random random) => mean switch
    {
        > LargestExactMean => Math.Round(Normal.Sample(random, mean, Math.Sqrt(mean))),
        > 0 => Poisson.Sample(random, mean),
        _ => 0,
    };
}
