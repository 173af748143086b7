using CsCheck;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Drawing;
using EpiMpc.Studies.Running;

namespace EpiMpc.Tests.Stress;

public sealed class SamplerTests
{
    private const string Model = """
        model:
          parameters: {a: 1, b: 1}
          states: {x: 1}
          controls: {u: {min: 0, max: 1}}
          dynamics: {x: a + b + u}

        """;

    private static readonly Scenario Square = Scenario.Parse(
        Model + "uncertainty: {a: {distribution: uniform, min: 0, max: 1}, b: {distribution: uniform, min: 0, max: 1}}");

    [Fact]
    public void ALatinHypercubeFillsEveryStratumOnce() => Gen.Select(Gen.Int[1, 300], Gen.Int).Seeded().Sample((count, seed) =>
    {
        Draw[] draws = All(Square, new StressSettings(count, seed, []));
        Assert.Equal(Enumerable.Range(0, count), draws.Select(draw => (int)(draw.Values[0] * count)).Order());
        Assert.Equal(Enumerable.Range(0, count), draws.Select(draw => (int)(draw.Values[1] * count)).Order());
    }, iter: 30, threads: 1);

    [Fact]
    public void TheDimensionsOfALatinHypercubeAreIndependent() => Assert.Equal(
        0.25, All(Square, new StressSettings(4000, 1, [])).Average(draw => draw.Values[0] * draw.Values[1]), 0.005);

    [Fact]
    public void TheFirstTwoSobolDimensionsFillEveryDyadicBoxOnce()
    {
        Draw[] draws = All(Square, new StressSettings(256, 5, []) { Sampling = Sampling.Sobol });
        for (int columns = 1; columns <= 256; columns *= 2)
        {
            Assert.Equal(
                256, draws.DistinctBy(draw => ((int)(draw.Values[0] * columns), (int)(draw.Values[1] * 256 / columns))).Count());
        }
    }

    // The product's mean is 1, and independent points would miss it by about 0.02.
    [Fact]
    public void SobolPointsIntegrateBetterThanChanceInManyDimensions()
    {
        var points = new SobolPoints(20);
        for (int seed = 0; seed < 3; seed++)
        {
            RandomKey scramble = RandomKey.Of(seed, RandomPurpose.Scramble);
            Assert.Equal(1, Enumerable.Range(0, 1024).Average(i =>
                Enumerable.Range(0, 20).Aggregate(
                    1.0, (product, d) => product * (0.8 + (0.4 * points.At(i, d, scramble[d]))))), 0.005);
        }
    }

    [Theory]
    [InlineData("normal, mean: 3, sd: 2", 3, 4)]
    [InlineData("lognormal, median: 2, sigma: 0.3", 2.092056, 0.412172)]
    [InlineData("beta, alpha: 2, beta: 6", 0.25, 1 / 48.0)]
    [InlineData("beta, alpha: 9000, beta: 1000", 0.9, 0.09 / 10_001)]
    [InlineData("gamma, shape: 0.5, scale: 3", 1.5, 4.5)]
    [InlineData("gamma, shape: 5000, scale: 1", 5000, 5000)]
    [InlineData("triangular, min: 1, mode: 2, max: 6", 3, 21 / 18.0)]
    public void DrawsHaveTheMomentsOfTheirDistribution(string distribution, double mean, double variance)
    {
        var scenario = Scenario.Parse(Model + $"uncertainty: {{x: {{distribution: {distribution}}}}}");
        double[] values = [.. All(scenario, new StressSettings(2000, 1, [])).Select(draw => draw.Values[0])];
        Assert.Equal(mean, values.Average(), 0.003 * mean);
        Assert.Equal(variance, values.Average(value => Math.Pow(value - mean, 2)), 0.04 * variance);
    }

    [Fact]
    public void PosteriorRowsStayWholeAndAreUsedEqually()
    {
        var posterior = new PosteriorSamples(["x", "a"], [1, 10, 2, 20, 3, 30]);
        var settings = new StressSettings(6, 1, []) { Posterior = posterior };
        Assert.Equal<string>(["x", "a", "b"], new Sampler(Square, settings).Names);
        Assert.Equal(
            [(1, 10), (1, 10), (2, 20), (2, 20), (3, 30), (3.0, 30.0)],
            All(Square, settings).Select(draw => (draw.Values[0], draw.Values[1])).Order());
    }

    [Theory]
    [InlineData("stress: {drift: {x: 0.1}}", "'x' is a state, not a parameter")]
    [InlineData("stress: {uptake: {u: 80}}", "is a share from 0 to 1, not 80")]
    [InlineData("stress: {samples: reports}", "has no 'observations'")]
    [InlineData("threshold: {u: {quantity: x}}", "needs the key 'on'")]
    [InlineData("threshold: {u: {quantity: u, on: 1}}", "cannot use 'u'")]
    [InlineData("uncertainty: {a: {distribution: triangular, min: 0, max: 1, mode: 2}}", "between min and max")]
    public void AMistakeIsRefusedWithItsLine(string section, string cause)
    {
        ScenarioException error = Assert.Throws<ScenarioException>(() => Scenario.Parse(Model + section));
        Assert.Equal(6, error.Line);
        Assert.Contains(cause, error.Message, StringComparison.Ordinal);
    }

    private static Draw[] All(Scenario scenario, StressSettings settings) =>
        [.. Enumerable.Range(0, settings.Draws).Select(new Sampler(scenario, settings).Draw)];
}
