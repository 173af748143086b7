using EpiMpc.Estimation;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Studies.Submissions;

/// <summary>Reads a forecast at levels other than its own.</summary>
internal static class ForecastQuantiles
{
    public static bool Spans(ReportForecast forecast, double level) =>
        level >= forecast.Levels[0] && level <= forecast.Levels[^1];

    /// <summary>Between two levels it is linear in the normal score, which is exact for a normal distribution.</summary>
    /// <param name="forecast">Its levels must span the level.</param>
    /// <param name="level">A probability.</param>
    public static double At(ReportForecast forecast, double level)
    {
        int found = forecast.Levels.AsSpan().BinarySearch(level);
        if (found >= 0)
        {
            return forecast.Quantiles[found];
        }

        int above = ~found;
        double low = Score(forecast.Levels[above - 1]);
        double share = (Score(level) - low) / (Score(forecast.Levels[above]) - low);

        // In this form, equal neighbours give exactly their own value, so rounding cannot make quantiles cross.
        return forecast.Quantiles[above - 1] + (share * (forecast.Quantiles[above] - forecast.Quantiles[above - 1]));
    }

    private static double Score(double level) => Normal.InvCDF(0, 1, level);
}
