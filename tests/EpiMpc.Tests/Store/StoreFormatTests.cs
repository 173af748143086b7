using System.Collections.Immutable;
using System.Reflection;
using System.Text.Json;
using CsCheck;
using EpiMpc.Controller.Storage;
using EpiMpc.Controller.Storage.Sqlite;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Tests.Service;

namespace EpiMpc.Tests.Store;

public sealed class StoreFormatTests
{
    [Fact]
    public async Task Commits_go_through_a_write_ahead_log_with_a_full_sync()
    {
        await using StoringController controller = await StoringController.StartAsync();

        await controller.Service<StoreWriter>().WriteAsync(database => Assert.Equal(
            ("wal", 2L), (database.Scalar<string>("PRAGMA journal_mode"), database.Scalar<long>("PRAGMA synchronous"))));
    }

    [Fact]
    public async Task A_migration_keeps_the_runs_and_happens_once_and_wholly_or_not_at_all()
    {
        await using StoringController controller = await StoringController.StartAsync();
        await controller.CreateAsync("run");
        await controller.StopAsync();
        var next = new StoreFormat([.. StoreFormat.Current.Migrations, "ALTER TABLE runs ADD note TEXT DEFAULT 'kept'"]);
        var faulty = new StoreFormat([.. next.Migrations, "DROP TABLE absent"]);

        Assert.Throws<StoreException>(() => new DataDirectory(controller.DataDirectory, faulty));
        new DataDirectory(controller.DataDirectory, next).Dispose();

        using var directory = new DataDirectory(controller.DataDirectory, next);
        using Database database = directory.OpenForReading();
        Assert.Equal("run kept", database.Scalar<string>("SELECT id || ' ' || note FROM runs"));
        Assert.Equal(next.Version, database.Scalar<long>("PRAGMA user_version"));
    }

    [Fact]
    public void A_temporary_directory_is_removed_and_a_store_that_was_never_finished_is_made_again()
    {
        using var scratch = new ScratchDirectory();
        File.WriteAllText(Path.Combine(scratch.Path, "runs.db.new"), "half");
        var temporary = new DataDirectory(null, StoreFormat.Current);

        temporary.Dispose();
        new DataDirectory(scratch.Path, StoreFormat.Current).Dispose();

        Assert.False(Directory.Exists(Path.GetDirectoryName(temporary.StorePath)));
        Assert.Equal(["lock", "runs.db"], Directory.GetFiles(scratch.Path).Select(Path.GetFileName).Order());
    }

    [Fact]
    public void The_checksum_is_CRC_32C_and_catches_any_changed_bit()
    {
        // The algorithm's standard check value is E3069283.
        Assert.Equal([0x83, 0x92, 0x06, 0xE3], Blob.Of("123456789"u8)[^4..]);
        Gen.Select(Gen.Byte.Array[0, 100], Gen.Int[0, 10_000]).Seeded().Sample((content, bit) =>
        {
            byte[] blob = Blob.Of(content);
            Assert.Equal(content, Blob.Content(blob).ToArray());
            blob[bit / 8 % blob.Length] ^= (byte)(1 << (bit % 8));
            Assert.Throws<StoreException>(() => Blob.Content(blob).Length);
        });
    }

    [Fact]
    public void A_warm_start_keeps_every_part_of_a_plan()
    {
        Gen<ImmutableArray<double>> series = Gen.Double[-1e300, 1e300].Array[1, 5].Select(values => values.ToImmutableArray());
        Gen<ImmutableArray<ImmutableArray<double>>> table = series.Array[0, 3].Select(rows => rows.ToImmutableArray());
        Gen.Select(series.Array[3], table.Array[5], Gen.Int[1, 9999], Gen.Bool).Seeded().Sample(
            (lists, tables, steps, areImplicit) =>
            {
                var plan = new Plan(new Schedule(lists[0], tables[0]))
                {
                    States = tables[1],
                    Costates = tables[2],
                    SwitchingFunctions = tables[3],
                    PathMultipliers = tables[4],
                    TerminalMultipliers = lists[1],
                    Cost = lists[2][0],
                    VariationPrices = steps % 2 == 0 ? lists[1] : [],
                    Substeps = new Substeps(steps, areImplicit),
                    Bounds = [.. lists[2].Select(value => new ControlVariable("ü", value, value / 2, value / 3))],
                };
                Assert.Equal(Parts(plan), Parts(WarmStart.Read(WarmStart.Write(plan))));
            });

        // A part that is added to a plan has to be stored too, in a new format.
        Assert.Equal(11, Parts(new Plan(new Schedule([0], []))).Length);
    }

    private static string[] Parts(Plan plan) =>
    [
        .. typeof(Plan).GetFields(BindingFlags.Instance | BindingFlags.NonPublic)
            .Select(field => JsonSerializer.Serialize(field.GetValue(plan))),
    ];
}
