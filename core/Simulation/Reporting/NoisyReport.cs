using EpiMpc.Scenarios;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Simulation.Reporting;

/// <summary>Draws a report around its expected value.</summary>
internal static class NoisyReport
{
    // A noise whose size the scenario leaves open has this relative standard deviation.
    private const double DefaultSpread = 0.1;

    // Poisson draws are 32-bit, and long before they overflow they are as good as normal.
    private const double LargestPoissonMean = 1e7;

    public static double Draw(ReportNoise? noise, double expected, Random random) => noise?.Distribution switch
    {
        null => expected,
        "normal" => Normal.Sample(random, expected, noise.Spread ?? (DefaultSpread * Math.Abs(expected))),
        "lognormal" => expected * LogNormal.Sample(random, 0, noise.Spread ?? DefaultSpread),
        "poisson" => Count(expected, random),
        _ => Count(expected * Gamma.Sample(random, noise.Spread!.Value, noise.Spread.Value), random),
    };

    private static double Count(double mean, Random random) => mean switch
    {
        > LargestPoissonMean => Math.Round(Normal.Sample(random, mean, Math.Sqrt(mean))),
        > 0 => Poisson.Sample(random, mean),
        _ => 0,
    };
}
