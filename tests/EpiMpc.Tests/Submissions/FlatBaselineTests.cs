using CsCheck;
using EpiMpc.Studies.Scoring;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Tests.Submissions;

public sealed class FlatBaselineTests
{
    private static readonly double[] Levels = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975];

    [Theory]
    [InlineData(1, 0)]
    [InlineData(4, 0)]
    [InlineData(3, 2)]
    public void Normal_changes_spread_as_the_root_of_the_periods_since_the_last_figure(int ahead, int silent)
    {
        const int Changes = 2000;
        List<double> figures = [.. Enumerable.Repeat(double.NaN, silent), 1e5];
        for (int k = 0; k < Changes; k++)
        {
            figures.Add(figures[^1] + Normal.InvCDF(0, 10, (k + 0.5) / Changes));
        }

        double deviation = 10 * Math.Sqrt(ahead + silent);
        Assert.All(
            Levels.Zip(FlatBaseline.Of([.. figures])!.Quantiles(ahead, Levels)),
            pair => Assert.Equal(Normal.InvCDF(1e5, deviation, pair.First), pair.Second, 0.08 * deviation));
    }

    [Fact]
    public void The_median_is_the_last_figure_and_counts_stay_counts() =>
        Gen.Select(Gen.Int[0, 500].Array[1, 30], Gen.Int[1, 6]).Seeded().Sample(
            (counts, ahead) =>
            {
                double[] quantiles = FlatBaseline.Of([.. counts.Select(count => (double)count)])!.Quantiles(ahead, Levels);
                Assert.Equal(counts[0], quantiles[3], 1e-6);
                Assert.Equal(quantiles.Order(), quantiles, (a, b) => Math.Abs(a - b) < 1e-9);
                Assert.True(quantiles[0] >= 0);
            });
}
