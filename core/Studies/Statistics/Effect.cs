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
    // √n slices balance the bias of wide slices against the noise of small ones, and this many resolve any smooth effect.
    private const int MostSlices = 32;

    // A trend is read from fewer slices, so that each mean is steady.
    private const int TrendSlices = 6;

    // Many inputs are tested at once, so the usual 5% would name idle ones too often.
    private const double Significance = 0.01;

    // Six slices make fifteen pairs, and chance parts one of them by this many standard errors in under 1% of tests.
    private const double StandardErrorsOfATurn = 3.5;

    // In a weak effect neither side reaches that, so a fall of this share of the rise is a turn too.
    private const double ShareOfATurn = 0.6;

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

        double mean = sorted.Average(pair => pair.Outcome);
        double total = sorted.Sum(pair => Math.Pow(pair.Outcome - mean, 2));
        if (!(Math.Sqrt(total / sorted.Length) > Resolution * Math.Abs(mean)))
        {
            return new(name, 0, Trend.Unclear);
        }

        // Dividing by the degrees of freedom removes the share that slices of an idle input would explain by chance.
        double within = slices.Sum(slice => slice.Squares);
        int freedom = sorted.Length - slices.Count;
        double share = Math.Max(0, 1 - (within / freedom / (total / (sorted.Length - 1))));

        // The F test of the slices' means, whose p-value is a regularised incomplete beta function.
        double pValue = SpecialFunctions.BetaRegularized(freedom / 2.0, (slices.Count - 1) / 2.0, Math.Min(1, within / total));
        if (!(pValue < Significance))
        {
            return new(name, share, Trend.Unclear);
        }

        List<Slice> coarse = Slice.Of(sorted, Math.Min(slices.Count, TrendSlices));
        return new(name, share, TrendOf(coarse.Count > 1 ? coarse : slices));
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
        double rise = changes.Max();
        double fall = -changes.Min();
        if (Math.Min(rise, fall) > Math.Min(StandardErrorsOfATurn, ShareOfATurn * Math.Max(rise, fall)))
        {
            return Trend.NonMonotone;
        }

        return rise > fall ? Trend.Rising : Trend.Falling;
    }
}
