using CsCheck;
using EpiMpc.Studies.Statistics;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Tests.Stress;

public sealed class StatisticsTests
{
    private const double Z = 1.959963984540054;

    [Fact]
    public void WilsonsLimitsAreWhereTheScoreTestJustRejects() =>
        Gen.Select(Gen.Int[1, 5000], Gen.Int[1, 5000]).Seeded().Sample(
            (met, missed) =>
            {
                int total = met + missed;
                var share = Interval.OfShare(met, total);
                Assert.Equal(Z, (share.Value - share.Low) / Math.Sqrt(share.Low * (1 - share.Low) / total), 1e-6);
                Assert.Equal(Z, (share.High - share.Value) / Math.Sqrt(share.High * (1 - share.High) / total), 1e-6);
            });

    [Fact]
    public void APerfectRecordLeavesDoubt()
    {
        Assert.Equal(20 / (20 + (Z * Z)), Interval.OfShare(20, 20).Low, 1e-12);
        Assert.Equal((1, 0), (Interval.OfShare(20, 20).High, Interval.OfShare(0, 20).Low));
    }

    [Fact]
    public void TheMeanOfTwoValuesHasCauchysInterval()
    {
        Assert.Equal(2 + Math.Tan(0.475 * Math.PI), Interval.OfMean([1, 3]).High, 1e-6);
        Assert.Equal(new Interval(4, double.NaN, double.NaN), Interval.OfMean([4]));
    }

    [Theory]
    [InlineData(0.2, 0.1)]
    [InlineData(0.03, 0)]
    public void PairedSharesCoverTheTruth(double onlyFirst, double onlySecond)
    {
        const int total = 60;
        double coverage = 0;
        for (int b = 0; b <= total; b++)
        {
            for (int c = 0; b + c <= total; c++)
            {
                var found = Interval.OfPairedShares(b, c, total);
                double chance = Binomial.PMF(onlyFirst, total, b) * Binomial.PMF(onlySecond / (1 - onlyFirst), total - b, c);
                coverage += found.Low <= onlyFirst - onlySecond && onlyFirst - onlySecond <= found.High ? chance : 0;
            }
        }

        Assert.InRange(coverage, 0.945, onlySecond == 0 ? 1.001 : 0.97);
    }

    [Fact]
    public void TheSpreadOfAnExponentialMatchesItsClosedForm()
    {
        var spread = new Spread(Enumerable.Range(0, 20_001).Select(i => -Math.Log((i + 0.5) / 20_001)).Append(double.NaN));
        Assert.Equal(20_001, spread.Count);
        Assert.Equal(1, spread.Mean.Value, 1e-3);
        Assert.Equal(Math.Log(2), spread.Median, 1e-3);
        Assert.Equal(Math.Log(20), spread.Quantile(0.95), 1e-3);
        Assert.Equal(1 + Math.Log(20), spread.ConditionalValueAtRisk, 1e-3);
        Assert.All([new Spread([]).Median, new Spread([]).ConditionalValueAtRisk], value => Assert.Equal(double.NaN, value));
    }

    [Fact]
    public void ConditionalValueAtRiskIsTheMinimumOfRockafellarAndUryasev() =>
        Gen.Double[-100, 100].Array[1, 90].Seeded().Sample(
            values => Assert.Equal(
                values.Min(level => level + (values.Average(value => Math.Max(0, value - level)) / 0.05)),
                new Spread(values).ConditionalValueAtRisk,
                1e-9));

    [Fact]
    public void EffectsAreTheSobolIndicesOfIshigamisFunction()
    {
        double pi4 = Math.Pow(Math.PI, 4), first = 0.5 * Math.Pow(1 + (0.1 * pi4 / 5), 2), second = 49.0 / 8;
        double variance = first + second + (0.01 * pi4 * pi4 * 8 / 225);
        Effect[] effects =
            Effects(x => Math.Sin(x[0]) + (7 * Math.Pow(Math.Sin(x[1]), 2)) + (0.1 * Math.Pow(x[2], 4) * Math.Sin(x[0])));
        Assert.Equal(first / variance, effects[0].Share, 0.02);
        Assert.Equal(second / variance, effects[1].Share, 0.02);
        Assert.Equal(0, effects[2].Share, 0.01);
        Assert.Equal(Trend.NonMonotone, effects[1].Trend);
    }

    [Fact]
    public void TrendsHaveTheirDirections()
    {
        Assert.Equal([Trend.Rising, Trend.Falling, Trend.Unclear], Effects(x => x[0] - x[1]).Select(effect => effect.Trend));
        Assert.Equal(Trend.NonMonotone, Effects(x => Math.Abs(x[0]) > 2 ? 1 : 0)[0].Trend);
        Assert.Equal(Trend.Rising, Effects(x => x[0] > 2 ? 1 : 0)[0].Trend);
        Assert.All(Effects(_ => 0.1), effect => Assert.Equal((0, Trend.Unclear), (effect.Share, effect.Trend)));
    }

    [Fact]
    public void TheOrderOfEqualInputsIsNoEffect() =>
        Assert.Equal(0, Effect.Of("x", Enumerable.Range(0, 100).Select(i => (1.0, (double)i))).Share);

    private static Effect[] Effects(Func<double[], double> outcome)
    {
        var uniform = new ContinuousUniform(-Math.PI, Math.PI, new Random(1));
        double[][] points = [.. Enumerable.Range(0, 20_000).Select(_ => uniform.Samples().Take(3).ToArray())];
        return [.. Enumerable.Range(0, 3).Select(i => Effect.Of("x", points.Select(x => (x[i], outcome(x)))))];
    }
}
