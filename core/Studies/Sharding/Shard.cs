namespace EpiMpc.Studies.Sharding;

/// <summary>One of several parts of some work. Items are dealt in turn, so that a slow run of them is shared by all.</summary>
/// <param name="Number">From 1.</param>
/// <param name="Count">How many parts there are.</param>
internal sealed record Shard(int Number, int Count)
{
    /// <summary>Ten times the largest job array that Slurm allows by default. A merge opens a file for each.</summary>
    public const int MostShards = 10_000;

    public bool IsValid => Number >= 1 && Number <= Count && Count <= MostShards;

    public static IEnumerable<Shard> All(int count) => Enumerable.Range(1, count).Select(number => new Shard(number, count));

    /// <summary>Rising numbers, with their runs shortened as Slurm writes them: <c>1-3,7</c>.</summary>
    public static string Ranges(IEnumerable<int> numbers) => string.Join(',', numbers.Index()
        .GroupBy(each => each.Item - each.Index, each => each.Item)
        .Select(run => run.Count() == 1 ? $"{run.First()}" : $"{run.First()}-{run.Last()}"));

    /// <summary>How many of the items are this shard's; none if there are fewer items than its number.</summary>
    public int Size(int items) => (items - Number + Count) / Count;

    public IEnumerable<int> Indices(int items) => Enumerable.Range(0, Size(items)).Select(turn => Number - 1 + (turn * Count));

    public override string ToString() => $"shard {Number} of {Count}";
}
