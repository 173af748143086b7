using EpiMpc.Scenarios;
using EpiMpc.Simulation.Noise;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Simulation.Reporting;

/// <summary>Draws a report around its expected value.</summary>
internal static class NoisyReport
{
    public static double Draw(ReportNoise? noise, double expected, Random random) => noise?.Distribution switch
    {
        null => expected,
        "normal" => Normal.Sample(random, expected, noise.Spread ?? (ReportNoise.DefaultSpread * Math.Abs(expected))),
        "lognormal" => expected * LogNormal.Sample(random, 0, noise.Spread ?? ReportNoise.DefaultSpread),
        "poisson" => PoissonCount.Draw(expected, random),
        _ => PoissonCount.Draw(expected * Gamma.Sample(random, noise.Spread!.Value, noise.Spread.Value), random),
    };
}
