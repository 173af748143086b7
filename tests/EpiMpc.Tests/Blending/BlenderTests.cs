using System.Collections.Immutable;
using CsCheck;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Blending;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Tests.Blending;

public sealed class BlenderTests
{
    private const int Weeks = 80;
    private const int Median = 11;

    private static readonly double[] Awkward = [0, 0, 1, 7, 1e9, double.NaN];

    [Fact]
    public void A_model_that_has_been_right_takes_over()
    {
        ModelForecast[] forecasts = Forecasts(Wave, week => Wave(week), deviation: 0.02);

        ImmutableArray<ReportForecast> blend = Blender.Run([forecasts])[0][^1].Value;

        Assert.Equal(1, blend[3].Quantiles[Median] / Wave(Weeks + 3), 0.01);
        Assert.Null(Disagreement.Between(blend, forecasts[^1].Periods));
    }

    [Fact]
    public void A_model_that_has_been_wrong_gives_way_and_the_disagreement_is_told()
    {
        ModelForecast[] forecasts = Forecasts(_ => 1000, _ => 2000, deviation: 0.1);

        ImmutableArray<ReportForecast> blend = Blender.Run([forecasts])[0][^1].Value;

        Assert.Equal(1000, blend[3].Quantiles[Median], 20.0);
        Assert.Equal(2000, Disagreement.Between(blend, forecasts[^1].Periods)!.Model, 6);
    }

    [Fact]
    public void A_new_series_learns_from_the_record_of_its_pool()
    {
        ModelForecast[] forecasts = Forecasts(_ => 1000, _ => 2000, deviation: 0.1);

        double alone = Blender.Run([forecasts[^1..]])[0][0].Value[0].Quantiles[Median];
        double pooled = Blender.Run([forecasts[^1..], forecasts])[0][0].Value[0].Quantiles[Median];

        Assert.InRange(alone, 1400, 1800);
        Assert.InRange(pooled, 980, 1100);
    }

    [Fact]
    public void Intervals_learn_the_size_of_past_errors()
    {
        var random = new Random(1);
        double[][] pool = [.. Enumerable.Range(0, 10).Select(_ => LogNormal.Samples(random, 7, 0.2).Take(Weeks + 10).ToArray())];

        // The model has the right median, and two thirds of the right deviation, which would cover 73%.
        var blends = Blender.Run([.. pool.Select(values => Forecasts(week => values[week + 5], _ => Math.Exp(7), 0.133))]);

        double coverage = Enumerable.Range(0, pool.Length).Average(i => Enumerable.Range(Weeks / 2, Weeks / 2).Average(week =>
            blends[i][week].Value[0].Quantiles is var q && q[2] <= pool[i][week + 6] && pool[i][week + 6] <= q[20] ? 1.0 : 0));
        Assert.InRange(coverage, 0.84, 0.95);
    }

    [Fact]
    public void The_model_stands_alone_where_a_statistical_forecast_cannot_help()
    {
        ModelForecast usual = Forecasts(Wave, _ => 50, deviation: 0.1)[^1];
        ModelForecast[] cases =
        [
            usual with { FollowsCommitments = true },
            usual with { Recent = usual.Recent.SetItem(0, double.NaN) },
            usual with { Recent = usual.Recent.SetItem(2, -1) },
        ];

        Assert.All(cases, each => Assert.Equal(each.Periods, Blender.Run([[each]])[0][0].Value));
    }

    [Fact]
    public void Blends_are_ordered_and_use_nothing_later() =>
        Gen.Select(Gen.Int[0, 5].Select(i => Awkward[i]).Array[20], Gen.Bool, Gen.Int[1, 11]).Seeded().Sample(
            (values, isDiscrete, cut) =>
            {
                ModelForecast[] forecasts =
                [
                    .. Forecasts(week => values[Math.Min(week + 5, 19)], week => week % 3, deviation: 0.5)[..12]
                        .Select(each => each with { IsDiscrete = isDiscrete }),
                ];

                ImmutableArray<ReportForecast> blend = Blender.Run([forecasts])[0][cut - 1].Value;

                double[] quantiles = [.. blend[0].Quantiles];
                Assert.Equal(quantiles, Blender.Run([forecasts[..cut]])[0][^1].Value[0].Quantiles);
                Assert.Equal(quantiles.Order(), quantiles);
                Assert.All(quantiles, value => Assert.InRange(value, 0, double.MaxValue));
            },
            iter: 40,
            threads: 1);

    private static double Wave(int week) => 1000 * Math.Exp(Math.Sin(week / 2.0));

    /// <summary>A lognormal forecast after each week, with the five weeks up to it.</summary>
    private static ModelForecast[] Forecasts(Func<int, double> truth, Func<int, double> median, double deviation) =>
    [
        .. Enumerable.Range(0, Weeks).Select(now => new ModelForecast(
            [
                .. Enumerable.Range(now + 1, 4).Select(week => new ReportForecast(
                    "cases", 7 * (week - 1), 7 * week, ForecastPeriods.Levels,
                    [.. ForecastPeriods.Levels.Select(level => median(week) * Math.Exp(Normal.InvCDF(0, deviation, level)))])),
            ],
            [.. Enumerable.Range(0, 5).Select(back => truth(now - back))])),
    ];
}
