using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Layout;

namespace EpiMpc.Feeds.Reading;

/// <summary>For how long a series has hardly fallen, as a running total never does.</summary>
internal enum RisingRun
{
    None,

    /// <summary>It has hardly fallen, but neither would the counts of a growing epidemic in so few periods.</summary>
    Short,

    /// <summary>It has risen for longer than noisy counts do.</summary>
    Long,
}

/// <summary>Tells counts, running totals and levels apart by their heading and their shape.</summary>
internal static class SeriesKinds
{
    /// <summary>The counts of a growing epidemic often rise in every one of fewer periods than these.</summary>
    public const int FewestPeriodsToSuspect = 8;

    private const int RisesOfShortRun = 4;
    private const int RisesOfLongRun = 20;

    // How many rises outweigh a fall. Noise makes small falls; a crash to under half of a large value is a restart or a slip.
    private const int RisesPerFall = 15;
    private const int RisesPerCrash = 5;
    private const double LeastCrash = 30;

    // Where the heading says "total", or only a warning follows, fewer will do.
    private const int RisesPerLikelyFall = 6;

    // A series that has fallen twice running, and ends under this share of its highest value, has passed a peak.
    private const double NearPeak = 0.9;

    public static SeriesKind Guess(Series series, Warnings warnings)
    {
        var heading = new ValueHeading(series.Name);
        if (heading.IsCumulative)
        {
            return SeriesKind.Cumulative;
        }

        if (heading.IsLevel)
        {
            return SeriesKind.Prevalence;
        }

        if (heading.IsRolling(series.IsDated ? series.Step : 1))
        {
            warnings.Add(0, $"the heading {UserText.Quote(series.Name)} names a rolling sum or a moving average, so the values "
                + "are not counts of each period; check --value");
            return SeriesKind.Incidence;
        }

        RisingRun run = RisingRunOf(series);
        if (run == RisingRun.Long && !heading.IsNew)
        {
            warnings.Add(0, "the values hardly ever fall, so they were read as cumulative; if they are not, give --kind");
            return SeriesKind.Cumulative;
        }

        bool isSuspect = heading.IsTotal || series.Points.Length >= FewestPeriodsToSuspect;
        if (run == RisingRun.Long || (run == RisingRun.Short && isSuspect))
        {
            warnings.Add(
                0, "the values hardly fall but were read as incidence; if they are running totals, give --kind cumulative");
        }

        return SeriesKind.Incidence;
    }

    public static RisingRun RisingRunOf(Series series)
    {
        double[] values = [.. series.Points.Select(point => point.Value).OfType<double>()];
        (double From, double To)[] moves = [.. values.Zip(values.Skip(1)).Where(move => move.First != move.Second)];
        int rises = moves.Count(move => move.To > move.From);
        int crashes = moves.Count(move => move.From >= LeastCrash && move.To < move.From / 2);
        int falls = moves.Length - rises - crashes;
        bool hasDeclined =
            moves.Zip(moves.Skip(1)).Any(pair => pair.First.To < pair.First.From && pair.Second.To < pair.Second.From);
        if (rises < RisesOfShortRun || (hasDeclined && values[^1] < NearPeak * values.Max()))
        {
            return RisingRun.None;
        }

        int spare = rises - (RisesPerCrash * crashes);
        int perFall = new ValueHeading(series.Name).IsTotal ? RisesPerLikelyFall : RisesPerFall;
        if (rises >= RisesOfLongRun && spare > perFall * falls)
        {
            return RisingRun.Long;
        }

        return spare > RisesPerLikelyFall * falls ? RisingRun.Short : RisingRun.None;
    }
}
