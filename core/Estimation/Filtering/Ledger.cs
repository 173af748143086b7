using System.Collections.Immutable;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Filtering;

/// <summary>A report with its times rounded, so that rounding errors part none. A level starts at its end.</summary>
internal sealed record LedgerEntry(int Series, double Start, double End, double? Value, double StatedEnd)
{
    public Completeness Completeness { get; init; } = Completeness.Final;

    /// <summary>With it, the model could not be followed. A revision clears this.</summary>
    public bool IsSetAside { get; init; }
}

/// <summary>A time at which the filter stops.</summary>
internal sealed record Epoch(double Time)
{
    /// <summary>The observations whose counts began at the epoch before.</summary>
    public List<int> Begun { get; } = [];

    public List<LedgerEntry> Used { get; } = [];

    /// <summary>The reports that end here and are not used, with the reason unless they are just missing.</summary>
    public List<(LedgerEntry Report, string? Reason)> Skipped { get; } = [];
}

/// <summary>The latest version of every report, in order of time. Immutable.</summary>
internal sealed class Ledger
{
    // Decimal years are published to a few digits, so one count may seem to begin just before or after the last one's end.
    private const double Slack = 0.03;
    private readonly ImmutableSortedSet<LedgerEntry> _entries;

    private Ledger(ImmutableSortedSet<LedgerEntry> entries) => _entries = entries;

    public static Ledger Empty { get; } = new(ImmutableSortedSet.Create<LedgerEntry>(Comparer<LedgerEntry>.Create(
        (a, b) => (a.End, a.Series, -a.Start).CompareTo((b.End, b.Series, -b.Start)))));

    public static double Round(double time) => Math.Round(time, 9) + 0.0;

    public bool Has(LedgerEntry entry) => _entries.TryGetValue(entry, out LedgerEntry? known) && known.Value == entry.Value;

    /// <summary>The report for the same interval, which must be there.</summary>
    public LedgerEntry Find(LedgerEntry entry) => _entries[_entries.IndexOf(entry)];

    /// <summary>The last reports in use up to a time, those furthest from their series' median first.</summary>
    public IEnumerable<LedgerEntry> Suspects(double time, int count) =>
        from entry in _entries.Reverse().Where(each => each.Value is not null && !each.IsSetAside && each.End <= time)
            .Take(count)
        group (Entry: entry, Size: Math.Log(1 + Math.Abs(entry.Value!.Value))) by entry.Series into series
        let median = series.Select(each => each.Size).Order().ElementAt((series.Count() - 1) / 2)
        from each in series
        orderby Math.Abs(each.Size - median) descending
        select each.Entry;

    public Ledger With(LedgerEntry entry) => new(_entries.Remove(entry).Add(entry));

    /// <summary>The epochs that follow a checkpoint. Those of reports from before t = 0 only say why these are skipped.</summary>
    public List<Epoch> After(Checkpoint checkpoint, FilterModel model)
    {
        SortedDictionary<double, Epoch> epochs = [];
        List<(double Time, int Series)> beginnings = [];
        double[] lastEnds = [.. checkpoint.Series.Select(record => record.LastEnd ?? 0)];
        var bound = new LedgerEntry(int.MaxValue, 0, checkpoint.Steps == 0 ? double.NegativeInfinity : checkpoint.Time, null, 0);
        for (int i = ~_entries.IndexOf(bound); i < _entries.Count; i++)
        {
            LedgerEntry entry = _entries[i];
            epochs.TryAdd(entry.End, new Epoch(entry.End));
            SeriesLayout series = model.Series[entry.Series];
            double gap = Math.Max(entry.Start, 0) - lastEnds[entry.Series], slack = Slack * (entry.End - entry.Start);
            bool canBeNegative = !series.IsPositive || series.Observation.Noise?.Distribution == "normal";
            string? reason = entry.End < 0 || (entry.End == 0 && series.Observation.IsCount) ? "is from before the model's start"
                : entry.IsSetAside ? "leads to rates that cannot be integrated"
                : entry.Value < 0 && !canBeNegative ? "is negative"
                : series.Observation.IsCount && (gap < -slack || entry.End == lastEnds[entry.Series]) ? "overlaps an earlier one"
                : null;
            if (entry.Value is null || reason is not null)
            {
                epochs[entry.End].Skipped.Add((entry, entry.Value is null ? null : reason));
                continue;
            }

            epochs[entry.End].Used.Add(entry);
            lastEnds[entry.Series] = entry.End;
            if (series.Observation.IsCount && gap > slack && entry.Start >= checkpoint.Time)
            {
                beginnings.Add((entry.Start, entry.Series));
            }
        }

        beginnings.FindAll(each => each.Time > checkpoint.Time).ForEach(each => epochs.TryAdd(each.Time, new Epoch(each.Time)));
        List<double> times = [.. epochs.Keys];
        beginnings.ForEach(each =>
            epochs[times[times.BinarySearch(each.Time) is >= 0 and var k ? k + 1 : 0]].Begun.Add(each.Series));
        return [.. epochs.Values];
    }
}
