using EpiMpc.Scenarios;
using EpiMpc.Simulation.Noise;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Simulation.Reporting;

/// <summary>Draws a report around its expected value.</summary>
internal static class NoisyReport
{
    // A noise whose size the scenario leaves open has this relative standard deviation.
    private const double DefaultSpread = 0.1;

    public static double Draw(ReportNoise? noise, double expected, Random random) => noise?.Distribution switch
    {
        null => expected,
        "normal" => Normal.Sample(random, expected, noise.Spread ?? (DefaultSpread * Math.Abs(expected))),
        "lognormal" => expected * LogNormal.Sample(random, 0, noise.Spread ?? DefaultSpread),
        "poisson" => PoissonCount.Draw(expected, random),
        _ => PoissonCount.Draw(expected * Gamma.Sample(random, noise.Spread!.Value, noise.Spread.Value), random),
    };
}
