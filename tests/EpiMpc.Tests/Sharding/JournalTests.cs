using CsCheck;
using EpiMpc.Studies.Sharding;

namespace EpiMpc.Tests.Sharding;

public sealed class JournalTests : IDisposable
{
    private readonly string _folder = Directory.CreateTempSubdirectory("epimpc-").FullName;
    private readonly IndexedWork _work = Roots.Work(12);

    public void Dispose() => Directory.Delete(_folder, recursive: true);

    [Fact]
    public void The_shards_have_each_item_once() => Gen.Select(Gen.Int[1, 60], Gen.Int[1, 70]).Seeded().Sample(
        (items, count) =>
            Assert.Equal(Enumerable.Range(0, items), Shard.All(count).SelectMany(shard => shard.Indices(items)).Order()));

    [Fact]
    public void A_shard_that_is_cut_anywhere_does_only_what_it_lost()
    {
        var shard = new Shard(1, 1);
        string path = Roots.Write(_folder, _work, shard);
        byte[] whole = File.ReadAllBytes(path);
        Gen.Int[0, whole.Length - 1].Seeded().Sample(
            length =>
            {
                File.WriteAllBytes(path, whole[..length]);
                int wholeLines = whole.AsSpan(0, length + 1).Count((byte)'\n');
                using (var journal = new Journal<double>(_folder, _work, shard, _ => { }))
                {
                    Assert.Equal(Math.Max(0, wholeLines - 1), journal.Count);
                }

                Roots.Write(_folder, _work, shard);
                Roots.AssertWhole(Shards(), _work.Count);
            },
            iter: Trials.OutOf(100), threads: 1);
    }

    [Fact]
    public void A_changed_byte_never_changes_a_result()
    {
        string path = Roots.Write(_folder, _work, new Shard(1, 1));
        byte[] whole = File.ReadAllBytes(path);
        Gen.Select(Gen.Int[0, whole.Length - 1], Gen.Byte[1, 255]).Seeded().Sample(
            (place, bits) =>
            {
                byte[] damaged = [.. whole];
                damaged[place] ^= bits;
                File.WriteAllBytes(path, damaged);
                Exception? refusal = Record.Exception(() => Roots.AssertWhole(Shards(), _work.Count));
                Assert.True(refusal is null or JournalException, $"{refusal}");
            },
            iter: Trials.OutOf(200), threads: 1);
    }

    [Fact]
    public void Copies_and_two_ways_of_splitting_merge()
    {
        File.Copy(Roots.Write(_folder, _work, new Shard(2, 2)), Path.Combine(_folder, "shard-copy.txt"));
        Roots.Write(_folder, _work, new Shard(1, 4));
        Roots.Write(_folder, _work, new Shard(3, 4));
        Roots.AssertWhole(Shards(), _work.Count);
        Assert.Null(Shards().LeftOut);
    }

    [Fact]
    public void A_merge_names_every_fault()
    {
        Roots.Write(_folder, _work, new Shard(1, 6));
        Roots.Write(_folder, _work, new Shard(5, 6), most: 1);
        Roots.Write(_folder, Roots.Work(13), new Shard(2, 6));
        string later = Roots.Write(_folder, _work, new Shard(3, 6));
        File.WriteAllText(later, File.ReadAllText(later).Replace("journal 1 ", "journal 2 "));
        File.WriteAllText(Path.Combine(_folder, "shard-notes.txt"), "to do");

        string message = Assert.Throws<JournalException>(() => Shards().Merge()).Message;

        Assert.All(
            [
                "shards 2-4,6 of 6 are missing", "shard 5 of 6 is unfinished, with 1 draw to go",
                "shard 2 of 6 belongs to another test, which differs in --draws",
                $"{Path.GetFileName(later)}:1: its format has version '2'", "shard-notes.txt:1: it is not a shard",
            ],
            fault => Assert.Contains(fault, message, StringComparison.Ordinal));
    }

    [Fact]
    public void Lines_of_other_work_are_not_believed()
    {
        string other = Roots.Write(_folder, _work.With("--seed", 1), new Shard(1, 1));
        string own = Roots.Write(_folder, _work, new Shard(1, 1), most: 3);
        File.AppendAllText(own, $"\n{File.ReadAllText(other)}");
        Assert.Equal(3, Shards().Finished(new Shard(1, 1)));
    }

    [Fact]
    public void A_running_shard_can_be_read_and_cannot_be_run_twice()
    {
        var shard = new Shard(1, 2);
        Roots.Write(_folder, _work, shard, most: 2);
        using var running = new Journal<double>(_folder, _work, shard, _ => { });

        Assert.Equal(2, Shards().Finished(shard));
        string message = Assert.Throws<JournalException>(() => Roots.Write(_folder, _work, shard)).Message;
        Assert.Contains("shard 1 of 2 is running already", message, StringComparison.Ordinal);
    }

    private ShardSet<double> Shards() => new(_folder, _work);
}
