using EpiMpc.Scenarios;

namespace EpiMpc.Studies.Sharding;

/// <summary>
/// What the shards in a folder hold of some work. A file is known by its first line and an item by its index, so neither
/// the order of the files, nor a copy of one, nor a second way of splitting the work changes the result.
/// </summary>
internal sealed class ShardSet<T>
{
    // A message stays readable when a thousand shards are wrong.
    private const int MostNamed = 5;

    private readonly string _folder;
    private readonly IndexedWork _work;
    private readonly JournalEntry<T>?[] _entries;
    private readonly HashSet<Shard> _shardsFound = [];
    private readonly List<(string File, Shard? Shard, string Fault)> _foreignFiles = [];

    public ShardSet(string folder, IndexedWork work)
    {
        _folder = folder;
        _work = work;
        _entries = new JournalEntry<T>?[work.Count];
        foreach (string path in Directory.GetFiles(folder, JournalFormat.ShardPattern).Order(StringComparer.Ordinal))
        {
            Add(path);
        }
    }

    /// <summary>A sentence on the files that are no part of the work; null if there are none.</summary>
    public string? LeftOut => _foreignFiles.Count == 0 ? null : $"Left out: {Listed(ForeignFileFaults())}.";

    /// <summary>Reads one more file, or one that has grown.</summary>
    public void Add(string path)
    {
        using var reader = new StreamReader(JournalFormat.OpenToRead(path));
        JournalHeader? header = JournalFormat.ReadHeader(reader.ReadLine() ?? "", out string fault);
        _foreignFiles.RemoveAll(file => file.File == Path.GetFileName(path));
        if (header?.Shard is null)
        {
            _foreignFiles.Add((Path.GetFileName(path), null, fault));
        }
        else if (header.Work.Digest() != _work.Digest())
        {
            string differences = Differences(header.Work);
            _foreignFiles.Add((Path.GetFileName(path), header.Shard, $"another {_work.Name}, which differs in {differences}"));
        }
        else
        {
            _shardsFound.Add(header.Shard);
            foreach (JournalEntry<T> entry in JournalFormat.ReadEntries<T>(reader, _work).OfType<JournalEntry<T>>())
            {
                _entries[entry.Index] ??= entry;
            }
        }
    }

    /// <summary>How many of a shard's items are here.</summary>
    public int Finished(Shard shard) => shard.Indices(_work.Count).Count(index => _entries[index] is not null);

    public bool Has(Shard shard) => Finished(shard) == shard.Size(_work.Count);

    /// <summary>Every item, in the order of the indices.</summary>
    /// <exception cref="JournalException">Some are not here. The message names their shards.</exception>
    public JournalEntry<T>[] Merge()
    {
        JournalEntry<T>[] found = [.. _entries.OfType<JournalEntry<T>>()];
        if (found.Length == _work.Count)
        {
            return found;
        }

        string[] faults = [.. Gaps(), .. _foreignFiles.Count == 0 ? (string[])[] : [Listed(ForeignFileFaults())]];
        throw new JournalException(
            $"cannot merge {_folder}: {string.Join("; ", faults)}; run what is lacking with the same arguments and --shard");
    }

    private static string Listed(string[] faults) => faults.Length <= MostNamed
        ? string.Join("; ", faults)
        : $"{string.Join("; ", faults[..MostNamed])}; and {faults.Length - MostNamed} more";

    private static string Named(IEnumerable<Shard> shards, string singular, string plural)
    {
        Shard[] all = [.. shards.Distinct().OrderBy(shard => shard.Number)];
        return all.Length == 1
            ? $"{all[0]} {singular}"
            : $"shards {Shard.Ranges(all.Select(shard => shard.Number))} of {all[0].Count} {plural}";
    }

    private string Differences(IndexedWork other) =>
        string.Join(" and ", _work.Differences(other).DefaultIfEmpty($"its number of {_work.Item}s"));

    private string[] ForeignFileFaults() =>
    [
        .. _foreignFiles.Where(file => file.Shard is not null)
            .GroupBy(file => (file.Shard!.Count, file.Fault))
            .Select(alike => $"{Named(alike.Select(each => each.Shard!), "belongs", "belong")} to {alike.Key.Fault} "
                + $"({alike.First().File}{(alike.Count() > 1 ? " and others" : "")})"),
        .. _foreignFiles.Where(file => file.Shard is null).Select(file => $"{file.File}:1: {file.Fault}"),
    ];

    // Of several ways in which the work was split, the one that is nearest to its end is the one to finish.
    private IEnumerable<string> Gaps()
    {
        if (_shardsFound.Count == 0)
        {
            yield return $"it has no shard of this {_work.Name}";
            yield break;
        }

        int count = _shardsFound.CountBy(shard => shard.Count).MaxBy(split => (double)split.Value / split.Key).Key;
        ILookup<bool, Shard> lacking = Shard.All(count).Where(shard => !Has(shard)).ToLookup(_shardsFound.Contains);
        if (lacking.Contains(false))
        {
            yield return Named(lacking[false], "is missing", "are missing");
        }

        if (lacking.Contains(true))
        {
            int left = lacking[true].Sum(shard => shard.Size(_work.Count) - Finished(shard));
            yield return $"{Named(lacking[true], "is", "are")} unfinished, with {Wording.Count(left, _work.Item)} to go";
        }
    }
}
