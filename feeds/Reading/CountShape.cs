namespace EpiMpc.Feeds.Reading;

/// <summary>Signs, in the values alone, that they are not complete counts of separate periods.</summary>
internal static class CountShape
{
    private const int Week = 7;

    // Noise is measured on the latest run of values, if it has four weeks of days, each high enough to be roughly normal.
    private const int ShortestRun = 28;
    private const double LeastValue = 10;

    // Counts have at least the Poisson variance. Under this share of it, chance is no explanation on the shortest run.
    private const double LeastDispersion = 0.25;

    // Rounding alone gives a variance of 1/12, so a curve with less than this has no noise to judge.
    private const double RoundingVariance = 0.5;

    // Between what counts give (1 and 0, or more with weekdays) and what their sums over a week give (3 and -1/2).
    private const double RollingVarianceRatio = 2;
    private const double RollingAutocorrelation = -0.25;

    // A tail is suspect under this share of what its trend leads one to expect, if that is enough to rule out chance.
    private const int TailDays = 3;
    private const double TailShare = 0.6;
    private const double LastShare = 0.4;
    private const double LeastExpected = 100;

    // Faster weekly growth than this is often cut short by real measures, so it is not expected to last.
    private const double MostGrowth = 1.4;

    // Some series are erratic, so the share must also be well under any that was seen in this many earlier periods.
    private const int EarlierPeriods = 28;
    private const double ShareOfEarlierLow = 0.85;

    /// <summary>
    /// Whether daily values vary as a rolling sum or a level does. With d(k) = x(t - k) - 2 x(t) + x(t + k), independent counts
    /// have var d(k) = 6 var x for every k. A sum over seven days has var d(3) = 3 var d(1), and as each day's noise leaves it a
    /// week after it came, d(1) has a correlation of -1/2 with itself a week before.
    /// </summary>
    public static bool IsTooSmooth(IReadOnlyList<SeriesPoint> counts)
    {
        double[] values = LatestRun(counts, LeastValue);
        if (values.Length < ShortestRun)
        {
            return false;
        }

        double[] differences = SecondDifferences(values, 1);
        double variance = Autocovariance(differences, 0);
        double dispersion = variance / 6;
        bool isNoisy = Autocovariance(differences, 1) < 0 && dispersion * values.Min() > RoundingVariance;
        bool isRolling = Autocovariance(SecondDifferences(values, 3), 0) > RollingVarianceRatio * variance
            && Autocovariance(differences, Week) < RollingAutocorrelation * variance;
        return isNoisy && (dispersion < LeastDispersion || isRolling);
    }

    /// <summary>Whether the last counts are far below those before them, allowing for weekdays and for the trend.</summary>
    public static bool EndsLow(IReadOnlyList<SeriesPoint> counts, bool isDaily)
    {
        double[] values = LatestRun(counts, 0);
        return isDaily
            ? IsLow(values, AgainstWeekBefore, TailShare, Week) || IsLow(values, AgainstLowestDay, LastShare, Week)
            : IsLow(values, AgainstPeriodBefore, LastShare, 1);
    }

    /// <summary>The last <c>length</c> periods may all be incomplete, so they set no precedent.</summary>
    private static bool IsLow(double[] values, Func<double[], (double Found, double Expected)> compare, double share, int length)
    {
        (double found, double expected) = compare(values);
        return expected >= LeastExpected && found < share * expected && Enumerable.Range(length, EarlierPeriods)
            .Select(back => compare(values[..Math.Max(0, values.Length - back)]))
            .All(earlier => earlier.Expected == 0 || found / expected < ShareOfEarlierLow * earlier.Found / earlier.Expected);
    }

    /// <summary>A tail that still rises on the week before is only slower growth, so nothing is expected of it.</summary>
    private static (double, double) AgainstWeekBefore(double[] values)
    {
        if (values.Length < 3 * Week)
        {
            return default;
        }

        double growth = values[^(2 * Week)..^Week].Sum() / Math.Max(1, values[^(3 * Week)..^(2 * Week)].Sum());
        double tail = values[^TailDays..].Sum();
        double weekBefore = values[^(Week + TailDays)..^Week].Sum();
        return (tail, tail < weekBefore ? Math.Min(growth, MostGrowth) * weekBefore : 0);
    }

    private static (double, double) AgainstLowestDay(double[] values) =>
        values.Length > Week ? (values[^1], values[^(Week + 1)..^1].Min()) : default;

    private static (double, double) AgainstPeriodBefore(double[] values) =>
        values is [.., > 0 and var earlier, var before, var last] ? (last, before * Math.Min(1, before / earlier)) : default;

    /// <summary>The latest values that follow each other without a gap, cover equal times, and reach a floor.</summary>
    private static double[] LatestRun(IReadOnlyList<SeriesPoint> counts, double floor)
    {
        SeriesPoint[] known = [.. counts.Where(count => count.Value is not null).Reverse()];
        return [.. known.TakeWhile((count, i) => count.Value >= floor && Math.Abs((count.Length / known[0].Length) - 1) < 0.5
            && (i == 0 || count.End == known[i - 1].Start)).Select(count => count.Value!.Value).Reverse()];
    }

    /// <summary>Second differences over a lag, in Poisson standard deviations of one value.</summary>
    private static double[] SecondDifferences(double[] values, int lag) => [.. Enumerable.Range(lag, values.Length - (2 * lag))
        .Select(t => (values[t - lag] - (2 * values[t]) + values[t + lag]) / Math.Sqrt(values[t]))];

    private static double Autocovariance(double[] values, int lag) => values.Zip(values.Skip(lag), (a, b) => a * b).Average();
}
