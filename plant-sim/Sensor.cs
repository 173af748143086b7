using System.Collections.Immutable;
using MathNet.Numerics.Distributions;

namespace EpiMpc.PlantSim;

/// <summary>Measures states with log-normal errors of mean 1, so a measurement is unbiased and keeps its state's sign.</summary>
internal sealed class Sensor(double noise, int seed)
{
    private readonly Random _random = new(seed);

    public ImmutableArray<double> Measure(ImmutableArray<double> state) =>
        noise == 0 ? state : ImmutableArray.CreateRange(state, value => value * Error());

    private double Error() => LogNormal.Sample(_random, -noise * noise / 2, noise);
}
