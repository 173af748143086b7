using MathNet.Numerics;

namespace EpiMpc.Studies.Statistics;

/// <summary>Which way an outcome goes as an input grows.</summary>
internal enum Trend
{
    /// <summary>Chance could explain the effect.</summary>
    Unclear,
    Rising,
    Falling,
    NonMonotone,
}

/// <summary>
/// The share of an outcome's variance that one input explains alone: its first-order Sobol index, estimated by analysis of
/// variance over slices of the input. Unlike a correlation, it sees an outcome that is high at both ends of the range.
/// </summary>
internal sealed record Effect(string Name, double Share, Trend Trend)
{
    private const int MostSlices = 32;
    private const int TrendSlices = 6;
    private const double Significance = 0.01;
    private const double StandardErrorsOfATurn = 3.5;

    // Outcomes that differ by less than this share of their size differ by the solver's tolerance.
    private const double Resolution = 1e-7;

    /// <summary>Pairs with a value that is not finite are left out.</summary>
    public static Effect Of(string name, IEnumerable<(double Input, double Outcome)> pairs)
    {
        (double Input, double Outcome)[] sorted =
            [.. pairs.Where(pair => double.IsFinite(pair.Input) && double.IsFinite(pair.Outcome)).OrderBy(pair => pair.Input)];
        List<Slice> slices = Slice.Of(sorted, Math.Min((int)Math.Sqrt(sorted.Length), MostSlices));
        if (slices.Count < 2)
        {
            return new(name, 0, Trend.Unclear);
        }

        double mean = sorted.Average(pair => pair.Outcome), total = sorted.Sum(pair => Math.Pow(pair.Outcome - mean, 2));
        if (!(Math.Sqrt(total / sorted.Length) > Resolution * Math.Abs(mean)))
        {
            return new(name, 0, Trend.Unclear);
        }

        // Dividing by the degrees of freedom removes the share that slices of an idle input would explain by chance.
        double within = slices.Sum(slice => slice.Squares);
        int freedom = sorted.Length - slices.Count;
        double share = Math.Max(0, 1 - (within / freedom / (total / (sorted.Length - 1))));
        double chance = SpecialFunctions.BetaRegularized(freedom / 2.0, (slices.Count - 1) / 2.0, Math.Min(1, within / total));
        List<Slice> coarse = Slice.Of(sorted, Math.Min(slices.Count, TrendSlices));
        return new(name, share, chance < Significance ? TrendOf(coarse.Count > 1 ? coarse : slices) : Trend.Unclear);
    }

    private static Trend TrendOf(List<Slice> slices)
    {
        double variance = slices.Sum(slice => slice.Squares) / (slices.Sum(slice => slice.Count) - slices.Count);
        double[] changes =
        [
            0,
            .. slices.SelectMany((early, i) => slices.Skip(i + 1).Where(late => late.Mean != early.Mean).Select(late =>
                (late.Mean - early.Mean) / Math.Sqrt((variance / early.Count) + (variance / late.Count)))),
        ];
        double rise = changes.Max(), fall = -changes.Min();
        return Math.Min(rise, fall) > Math.Min(StandardErrorsOfATurn, 0.6 * Math.Max(rise, fall)) ? Trend.NonMonotone
            : rise > fall ? Trend.Rising : Trend.Falling;
    }
}
