namespace EpiMpc.Feeds.Reading;

/// <summary>Finds counts that hold reports from earlier periods.</summary>
internal static class Backlogs
{
    /// <summary>In daily counts this allows for a report every two weeks.</summary>
    public const int LongestPause = 13;

    /// <summary>Ten a period so rarely give none (1 in 22,000) that such a zero is a pause in reporting.</summary>
    public const double HighCount = 10;

    /// <summary>Runs of zeros amid high counts, from the first zero to the count that makes up for them.</summary>
    public static IEnumerable<(int First, int Last)> Pauses(IReadOnlyList<SeriesPoint> counts)
    {
        int last;
        for (int first = 1; first < counts.Count; first = last + 1)
        {
            last = first;
            while (last + 1 < counts.Count && counts[last].Value == 0 && counts[last + 1].Start == counts[last].End)
            {
                last++;
            }

            if (last - first is > 0 and <= LongestPause && counts[first - 1].Value >= HighCount
                && counts[last].Value >= HighCount * (last - first + 1))
            {
                yield return (first, last);
            }
        }
    }

    /// <summary>Shares out what ends each pause over the whole of it.</summary>
    public static void Spread(SeriesPoint[] counts)
    {
        foreach ((int first, int last) in Pauses(counts).ToList())
        {
            Spread(counts, first, last);
        }
    }

    /// <summary>Shares out the total of adjoining counts by their lengths. Whole numbers stay whole.</summary>
    public static void Spread(SeriesPoint[] counts, int first, int last)
    {
        double total = counts[first..(last + 1)].Sum(count => count.Value ?? 0);
        double length = counts[last].End - counts[first].Start;
        double left = total;
        for (int i = first; i <= last; i++)
        {
            double share = i < last ? Math.Floor(total * (counts[i].End - counts[i].Start) / length) : left;
            counts[i] = counts[i] with { Value = share, AsOf = counts[last].AsOf };
            left -= share;
        }
    }
}
