using System.Collections.Immutable;
using EpiMpc.Studies.Sharding;

namespace EpiMpc.Tests.Sharding;

/// <summary>Work that takes no time, and whose results need all their digits. The first is NaN.</summary>
internal static class Roots
{
    public static IndexedWork Work(int count) =>
        new IndexedWork("test", "draw", count, ImmutableSortedDictionary<string, string>.Empty)
            .With("--draws", count);

    public static double Of(int index) => Math.Sqrt(index - 0.5);

    /// <summary>Does some or all of what is left of a shard, and returns its file.</summary>
    public static string Write(string folder, IndexedWork work, Shard shard, int most = int.MaxValue)
    {
        using var journal = new Journal<double>(folder, work, shard, _ => { });
        journal.Complete(left => left.Reverse().Take(most).Select(index => (index, Of(index))), _ => { });
        return journal.Path;
    }

    public static void AssertWhole(ShardSet<double> shards, int count) =>
        Assert.Equal(Enumerable.Range(0, count).Select(Of), shards.Merge().Select(entry => entry.Result));
}
