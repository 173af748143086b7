using EpiMpc.Feeds.Reading.Cells;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading;

/// <summary>Why a value is not used as it was published.</summary>
internal enum Anomaly
{
    /// <summary>A count holds the events of the blank periods before it.</summary>
    Carried,

    /// <summary>A running total is too low, and recovers.</summary>
    Dip,

    /// <summary>A running total is too high, and comes back.</summary>
    Spike,

    Restart,

    /// <summary>A fall takes back earlier reports, and hides its own period's count.</summary>
    Correction,

    /// <summary>The last value of a running total is out of line, and only the next can show why.</summary>
    Unconfirmed,

    /// <summary>A final zero that stands for a report that is still to come.</summary>
    Unreported,

    Provisional,
}

internal readonly record struct Finding(Anomaly Anomaly, SeriesPoint Point);

/// <summary>
/// A series as it is used for estimation. It follows from the series' points alone, so that a replay of what was known at a
/// time decides as a reader would have then.
/// </summary>
internal sealed class Repair
{
    public Repair(Series series)
    {
        List<SeriesPoint> points = [.. series.Points];

        // Where versions show how reports fill up, the estimator allows for that itself.
        if (series.DropLast is null && series.Versions.Length == points.Count)
        {
            Tails.HoldProvisional(points, series.Step, Findings);
        }

        BoundUndetected(points);
        Counts = series.Kind == SeriesKind.Cumulative ? RunningTotals.Rises(points) : points;
        if (series is { Kind: SeriesKind.Incidence, Blank: null })
        {
            Blanks.CarryWhereLikely(Counts, series.Step, Findings);
        }

        if (series.Kind != SeriesKind.Prevalence)
        {
            new Falls(series, Counts, Findings).Mend();
        }

        if (series.DropLast != 0)
        {
            Tails.HoldZeros(Counts, Findings);
        }
    }

    /// <summary>Counts, of which only small ones are still negative; or levels, if the series is of those.</summary>
    public List<SeriesPoint> Counts { get; }

    public List<Finding> Findings { get; } = [];

    /// <summary>A limit of detection is no higher than the least value that was detected before.</summary>
    private static void BoundUndetected(List<SeriesPoint> points)
    {
        double? least = null;
        for (int i = 0; i < points.Count; i++)
        {
            if (points[i].Mark == Mark.Undetected)
            {
                points[i] = points[i] with { Below = least };
            }
            else if (points[i].Value > 0 && !(points[i].Value >= least))
            {
                least = points[i].Value;
            }
        }
    }
}
