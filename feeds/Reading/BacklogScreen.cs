using System.Collections.Immutable;

namespace EpiMpc.Feeds.Reading;

/// <summary>
/// Prepares counts for estimation, so that late reports do not pass for a surge. Each count is compared with its
/// <i>neighbours</i>: the counts of the week before it, or the last three if those are more.
/// <list type="number">
/// <item>A <i>catch-up</i> follows counts far below their neighbours, and makes up for them. It is spread over them.</item>
/// <item>A <i>dump</i> is far above its neighbours and their growth, and the counts after it, if any, fall back. Nothing says
/// when its cases arose, so it is kept only as an upper bound for its own period.</item>
/// </list>
/// A surge is thus believed at once if it was foreshadowed, and otherwise with the next count.
/// </summary>
internal sealed class BacklogScreen
{
    // A week of neighbours holds the same weekday, so a weekly rhythm is no backlog.
    private const int Week = 7;
    private const int FewestNeighbours = 3;

    // A slowdown is below this share of its lowest neighbour, and a catch-up makes good this share of what is lacking.
    private const double Half = 0.5;

    // A count that more than doubles its highest neighbour and triples their mean has outrun nearly every real epidemic.
    private static readonly Excess OfDump = new(OverPeak: 2, OverMean: 3);

    // After periods without a figure, less is suspect: a count that includes one of them is twice the usual.
    private static readonly Excess OfDumpAfterGap = new(OverPeak: 1.5, OverMean: 1.75);

    private readonly SeriesPoint[] _counts;
    private readonly List<SeriesPoint> _catchUps = [];
    private readonly List<SeriesPoint> _dumps = [];

    // The places of the counts so far that have a size and are no dumps.
    private readonly List<int> _trusted = [];

    /// <param name="repaired">A series' counts from its <see cref="Repair"/>.</param>
    public BacklogScreen(SeriesPoint[] repaired)
    {
        _counts = Series.Corrected(repaired);
        Dictionary<int, int> pauseEnds = Backlogs.Pauses(repaired).ToDictionary(pause => pause.First, pause => pause.Last);
        int first = 0;
        while (first < _counts.Length)
        {
            int last = pauseEnds.TryGetValue(first, out int end) ? end : SpreadCatchUp(first);
            if (IsDump(first, last))
            {
                _dumps.Add(repaired[last]);
                Bound(first, last);
            }
            else
            {
                _trusted.AddRange(Enumerable.Range(first, last - first + 1).Where(i => SizeOf(_counts[i]) is not null));
            }

            first = last + 1;
        }
    }

    /// <summary>The corrected counts, with catch-ups spread and dumps censored.</summary>
    public ImmutableArray<SeriesPoint> Counts => [.. _counts];

    public IReadOnlyList<SeriesPoint> CatchUps => _catchUps;

    public IReadOnlyList<SeriesPoint> Dumps => _dumps;

    private static double? SizeOf(SeriesPoint count) => count.Value ?? count.Below ?? count.Above;

    private static double RateOf(SeriesPoint count) => (SizeOf(count) ?? 0) / count.Length;

    /// <summary>Spreads the catch-up that ends a slowdown which begins here, if there is one.</summary>
    /// <returns>The place of the catch-up, or else <paramref name="first"/>.</returns>
    private int SpreadCatchUp(int first)
    {
        if (NeighboursBefore(_trusted.Count) is not { } usual || usual.Trough * _counts[first].Length < Backlogs.HighCount)
        {
            return first;
        }

        int last = first;
        double lacking = 0;
        while (last + 1 < _counts.Length && last - first < Backlogs.LongestPause && _counts[last + 1].Start == _counts[last].End
            && _counts[last].Value < Half * usual.Trough * _counts[last].Length)
        {
            lacking += (usual.Mean - RateOf(_counts[last])) * _counts[last].Length;
            last++;
        }

        double? surplus = _counts[last].Value - (usual.Peak * _counts[last].Length);
        if (last == first || !(surplus >= Half * lacking))
        {
            return first;
        }

        _catchUps.Add(_counts[last]);
        Backlogs.Spread(_counts, first, last);
        return last;
    }

    /// <summary>Whether a count, or one that was spread over several periods, is a dump.</summary>
    private bool IsDump(int first, int last)
    {
        if (_counts[last].Value is null || NeighboursBefore(_trusted.Count) is not { } usual)
        {
            return false;
        }

        // Small counts come in clusters, so no rate is taken to be less than a high one.
        double least = Backlogs.HighCount / _counts[last].Length;
        double rate = Total(first, last) / (_counts[last].End - _counts[first].Start);
        bool followsGap = first > 0 && (SizeOf(_counts[first - 1]) is null || _counts[first - 1].End < _counts[first].Start);
        Excess excess = followsGap ? OfDumpAfterGap : OfDump;
        if (rate <= excess.OverMean * Math.Max(Math.Max(usual.Mean, usual.LatestMean), least))
        {
            return false;
        }

        // The highest neighbour may go on rising as it last did, for as long as has passed since.
        int periods = last - first + 1;
        double peak = Math.Max(usual.Peak, least);
        double earlierPeak = Math.Max(NeighboursBefore(_trusted.Count - periods, fewest: 1)?.Peak ?? peak, least);
        double elapsed = followsGap ? (_counts[last].End - _counts[_trusted[^1]].End) / (periods * _counts[last].Length) : 1;
        double growth = Math.Pow(Math.Max(peak / earlierPeak, 1), elapsed);
        return rate > excess.OverPeak * growth * peak && Following(last).All(later => rate > excess.OverPeak * RateOf(later));
    }

    private double Total(int first, int last) => _counts[first..(last + 1)].Sum(count => count.Value ?? 0);

    private void Bound(int first, int last)
    {
        // Corrections can leave a part of a spread count at zero, which is no bound.
        for (int i = first; i <= last; i++)
        {
            _counts[i] = _counts[i] with { Value = null, Below = _counts[i].Value > 0 ? _counts[i].Value : null };
        }
    }

    /// <summary>The counts of the week after one, or else the next.</summary>
    private IEnumerable<SeriesPoint> Following(int place) => _counts.Skip(place + 1).Where(count => SizeOf(count) is not null)
        .Take(Week).TakeWhile((count, i) => i == 0 || count.End <= _counts[place].End + Week);

    /// <summary>The neighbours among the first so many trusted counts; null if there are too few.</summary>
    private Neighbours? NeighboursBefore(int known, int fewest = FewestNeighbours)
    {
        if (known < fewest)
        {
            return null;
        }

        double weekStart = _counts[_trusted[known - 1]].End - Week;
        double trough = double.PositiveInfinity;
        double peak = 0;
        double total = 0;
        double length = 0;
        double latestMean = 0;
        for (int back = 1; back <= Math.Min(known, Week); back++)
        {
            SeriesPoint count = _counts[_trusted[known - back]];
            if (back > FewestNeighbours && count.End <= weekStart)
            {
                break;
            }

            trough = Math.Min(trough, RateOf(count));
            peak = Math.Max(peak, RateOf(count));
            total += SizeOf(count) ?? 0;
            length += count.Length;
            latestMean = back <= FewestNeighbours ? total / length : latestMean;
        }

        return new Neighbours(trough, total / length, latestMean, peak);
    }

    /// <summary>The rates of some counts. The mean of the latest three lags less behind a rise.</summary>
    private readonly record struct Neighbours(double Trough, double Mean, double LatestMean, double Peak);

    private readonly record struct Excess(double OverPeak, double OverMean);
}
