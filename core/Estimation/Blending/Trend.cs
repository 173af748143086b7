namespace EpiMpc.Estimation.Blending;

/// <summary>What a statistical forecast knows of one series at one time, on its <see cref="RootScale"/>.</summary>
/// <param name="Position">The latest figure.</param>
/// <param name="Terms">The latest change, the one before, the mean of the two before that, and the excess over the mean.</param>
/// <param name="Variance">How large its errors are expected to be, beside those of a large series at its mean.</param>
/// <param name="Reliability">From 0, if its changes are all noise of counting, to 1.</param>
internal sealed record Trend(double Position, double[] Terms, double Variance, double Reliability)
{
    public const int TermCount = 4;

    /// <summary>This share of the excess is about as large as a change, so one prior serves for all terms.</summary>
    private const double ExcessShare = 0.2;

    /// <summary>The terms reach back over this many figures.</summary>
    private const int Lags = 5;

    /// <returns>Null if the latest figure is unknown, or the series is negative or has no scale.</returns>
    public static Trend? Of(ModelForecast forecast, RootScale scale)
    {
        bool isNegative = forecast.Recent.Any(value => value < 0) || forecast.Periods.Any(period => period.Quantiles[0] < 0);
        if (isNegative || !double.IsFinite(forecast.Recent[0]) || !(scale.Offset > 0))
        {
            return null;
        }

        // An unknown figure is taken to be like the next, which makes no trend of it.
        double[] z = new double[Lags];
        for (int lag = 0; lag < Lags; lag++)
        {
            z[lag] = double.IsFinite(forecast.Recent[lag]) ? scale.PositionOf(forecast.Recent[lag]) : z[lag - 1];
        }

        double counting = scale.CountingVariance(z[0]);
        return new Trend(
            z[0],
            [z[0] - z[1], z[1] - z[2], (z[2] - z[4]) / 2, ExcessShare * (z[0] - RootScale.PositionOfMean)],
            RootScale.ProportionalVariance(z[0]) + counting,
            1 / (1 + counting));
    }

    /// <summary>The mean terms of several series, in which the reliable count most.</summary>
    public static double[] Common(IReadOnlyList<Trend> trends)
    {
        double total = trends.Sum(trend => trend.Reliability);
        return [.. Enumerable.Range(0, TermCount).Select(i => trends.Sum(trend => trend.Reliability * trend.Terms[i]) / total)];
    }

    /// <summary>The common terms, this series' departures from them, and the noise in its latest departure.</summary>
    public double[] Regressors(double[] common) =>
        [.. common, .. Terms.Select((term, i) => term - common[i]), (1 - Reliability) * (Terms[0] - common[0])];
}
