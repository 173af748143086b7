using EpiMpc.Feeds.Reading.Cells;

namespace EpiMpc.Feeds.Reading;

/// <summary>Holds back the latest periods of a series where their figures are incomplete or still to come.</summary>
internal static class Tails
{
    // No epidemic goes from this many a period to none at all, however long the zeros last.
    private const double VeryHighCount = 50;

    // How many counts before the zeros show the level, and how many at least.
    private const int RecentCounts = 3;
    private const int FewestRecentCounts = 2;

    // A flag that reaches further back than four weeks of days, or eight longer periods, means only "not yet audited".
    private const int MostProvisionalDays = 28;
    private const int MostProvisionalPeriods = 8;

    /// <summary>Rows after the last figure do not count, as they may be there only to be filled in later.</summary>
    public static void HoldLast(List<SeriesPoint> points, int count)
    {
        int last = points.FindLastIndex(point => point.HasFigure || point.Mark == Mark.Excluded);
        for (int i = last; i >= 0 && i > last - count; i--)
        {
            points[i] = points[i].HeldBack();
        }
    }

    public static void HoldProvisional(List<SeriesPoint> points, double step, List<Finding> findings)
    {
        int first = points.FindLastIndex(point => point.Value is not null && point.Mark != Mark.Provisional) + 1;
        int count = points.FindLastIndex(point => point.Mark == Mark.Provisional) + 1 - first;
        if (count > 0 && count <= first && count <= (step > 1 ? MostProvisionalPeriods : MostProvisionalDays))
        {
            Hold(points, first, Anomaly.Provisional, findings);
        }
    }

    /// <summary>Final zeros are held back after high counts, and where such zeros have always ended in a count.</summary>
    public static void HoldZeros(List<SeriesPoint> counts, List<Finding> findings)
    {
        int first = counts.FindLastIndex(count => count.HasFigure && count.Value != 0) + 1;
        int zeros = counts.Skip(first).Count(count => count.Value == 0);
        if (zeros == 0)
        {
            return;
        }

        (double Value, int Pause)[] recent = [.. Reports(counts, first - 1).Take(RecentCounts)];
        if (recent.Length < FewestRecentCounts)
        {
            return;
        }

        double level = recent.Min(report => report.Value / (report.Pause + 1));
        bool isInRhythm = recent.Length == RecentCounts
            && recent.All(report => report.Value >= Backlogs.HighCount && report.Pause >= zeros);
        if (level >= VeryHighCount || (zeros <= Backlogs.LongestPause && (level >= Backlogs.HighCount || isInRhythm)))
        {
            Hold(counts, first, Anomaly.Unreported, findings);
        }
    }

    /// <summary>The counts that are not zero, from one backwards, each with the number of zeros just before it.</summary>
    private static IEnumerable<(double Value, int Pause)> Reports(List<SeriesPoint> counts, int from)
    {
        for (int i = from; i >= 0; i--)
        {
            if (counts[i].HasFigure && counts[i].Value != 0)
            {
                int pause = Enumerable.Range(1, i).TakeWhile(back => counts[i - back].Value == 0).Count();
                yield return (counts[i].Value ?? counts[i].Above ?? 0, pause);
            }
        }
    }

    private static void Hold(List<SeriesPoint> points, int first, Anomaly anomaly, List<Finding> findings)
    {
        for (int i = first; i < points.Count; i++)
        {
            if (points[i].Value is not null)
            {
                findings.Add(new Finding(anomaly, points[i]));
                points[i] = points[i].HeldBack();
            }
        }
    }
}
