namespace EpiMpc.Feeds.Reading;

/// <summary>Finds counts that hold reports from earlier periods.</summary>
internal static class Backlogs
{
    private const int LongestPause = 13;
    private const int Neighbours = 7;

    // Ten a period are expected so rarely to give none (1 in 22,000) that such a zero is a pause in reporting.
    private const double Busy = 10;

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

            if (last - first is > 0 and <= LongestPause && counts[first - 1].Value >= Busy
                && counts[last].Value >= Busy * (last - first + 1))
            {
                yield return (first, last);
            }
        }
    }

    /// <summary>Shares out what ends each pause over the whole of it. Whole numbers stay whole.</summary>
    public static void Spread(SeriesPoint[] counts)
    {
        foreach ((int first, int last) in Pauses(counts).ToList())
        {
            double total = counts[last].Value!.Value;
            double share = Math.Floor(total / (last - first + 1));
            for (int i = first; i <= last; i++)
            {
                counts[i] =
                    counts[i] with { Value = i < last ? share : total - (share * (last - first)), AsOf = counts[last].AsOf };
            }
        }
    }

    /// <summary>Counts at over three times the rate of any of their neighbours.</summary>
    public static IEnumerable<SeriesPoint> Spikes(SeriesPoint[] counts)
    {
        double[] rates = Array.ConvertAll(counts, count => (count.Value ?? 0) / (count.End - count.Start));
        return counts.Where(
            (count, i) => count.Value >= 3 * Busy && i >= 3 && Enumerable.Range(i - Neighbours, (2 * Neighbours) + 1)
            .All(other => other == i || rates[i] > 3 * rates.ElementAtOrDefault(other)));
    }
}
