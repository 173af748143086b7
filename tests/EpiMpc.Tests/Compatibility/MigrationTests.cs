using System.Text.Json;
using EpiMpc.Client;
using EpiMpc.Controller;
using EpiMpc.Controller.Storage.Sqlite;
using EpiMpc.Protocol.V1;
using EpiMpc.Tests.Cli;
using Microsoft.Data.Sqlite;

namespace EpiMpc.Tests.Compatibility;

/// <summary>Brings the store that commit e7b862b wrote, in format 1, up to date.</summary>
public sealed class MigrationTests : IDisposable
{
    private readonly ReleasedStore _store = new();

    [Fact]
    public async Task Serving_migrates_the_store_and_keeps_every_run_as_it_was()
    {
        string before = await ExportAllAsync();
        Assert.Equal(1, _store.Query("PRAGMA user_version"));

        await (await _store.ServeAsync()).DisposeAsync();

        Assert.Equal(StoreFormat.Current.Version, _store.Query("PRAGMA user_version"));
        Assert.Equal(before, await ExportAllAsync());
    }

    [Fact]
    public void A_crash_at_any_point_of_the_migration_leaves_a_whole_store_of_one_format_or_the_other()
    {
        byte[] file = File.ReadAllBytes(_store.StorePath);
        byte[] log = MigrationLog();
        long steps = _store.Query("SELECT count(*) FROM steps");

        // The log is written in order, so a crash leaves a beginning of it. The stride is less than one of its pages.
        const int Stride = 1000;
        foreach (int length in Enumerable.Sequence(0, log.Length - 1, Stride).Append(log.Length))
        {
            File.WriteAllBytes(_store.StorePath, file);
            File.WriteAllBytes(_store.StorePath + "-wal", log[..length]);
            File.Delete(_store.StorePath + "-shm");
            using (var crashed = new DataDirectory(_store.DataDirectory, StoreFormat.Current, keepsFormat: true))
            using (Database database = crashed.OpenForReading())
            {
                Assert.Equal(length < log.Length ? 1 : StoreFormat.Current.Version, database.Scalar<long>("PRAGMA user_version"));
            }

            new DataDirectory(_store.DataDirectory, StoreFormat.Current).Dispose();

            Assert.Equal(steps, _store.Query("SELECT sum(steps) FROM progress WHERE posterior IS NULL"));
        }
    }

    [Fact]
    public async Task A_run_of_reports_is_replayed_once_and_goes_on_from_the_posterior_that_was_kept()
    {
        JsonElement expected = ReleasedStore.Expected.At("runs.feed-half");
        await using (ControllerHost first = await _store.ServeAsync())
        {
            using StoredRuns runs = await StoredRuns.ConnectAsync(new(first.Address), default);
            using var client = new RunClient(new(first.Address), runs.Get("feed-half").Open, default);
            await client.OpenAsync();
            await client.CloseAsync();
        }

        Assert.Equal(1, _store.Query("SELECT count(posterior) FROM progress"));
        await using ControllerHost second = await _store.ServeAsync();
        JsonElement result = (await _store.RunAsync(expected.At("continue").GetString()!, second)).Json();

        double infectious = result.At("estimates").EnumerateArray().Last().Number("values.I.median");
        Assert.Equal(1, infectious / expected.Number("result.estimate_means.I"), 1e-6);
    }

    [Fact]
    public async Task A_run_is_deleted_from_the_first_format_and_a_newer_format_is_refused_in_one_line()
    {
        Assert.Equal(0, (await _store.Tool.RunAsync("runs delete simr-done --data data")).ExitCode);
        Assert.Equal(4, (await _store.Tool.RunAsync("runs list --data data --json")).Json().At("runs").GetArrayLength());
        int newer = StoreFormat.Current.Version + 1;
        Assert.Equal(newer, _store.Query($"PRAGMA user_version = {newer}; PRAGMA user_version"));

        ToolResult refused = await _store.Tool.RunAsync("runs list --data data");

        refused.AssertOneLineError(2, $"needs a newer EpiMpc (it has format {newer}, and this one reads up to {newer - 1})");
    }

    public void Dispose() => _store.Dispose();

    /// <summary>Migrates the store, and returns the write-ahead log as it was when that was committed.</summary>
    private byte[] MigrationLog()
    {
        using var database = new Database(_store.StorePath, SqliteOpenMode.ReadWrite);
        StoreFormat.Current.Migrate(database);
        using FileStream log = File.Open(_store.StorePath + "-wal", FileMode.Open, FileAccess.Read, FileShare.ReadWrite);
        byte[] bytes = new byte[log.Length];
        log.ReadExactly(bytes);
        return bytes;
    }

    private async Task<string> ExportAllAsync()
    {
        var options = new ControllerOptions { DataDirectory = _store.DataDirectory, IsCatalogOnly = true };
        await using ControllerHost host = await ControllerHost.StartAsync(options);
        using StoredRuns runs = await StoredRuns.ConnectAsync(new(host.Address), default);
        RunSummary[] all = [.. runs.List(int.MaxValue, "").Runs];
        Assert.Equal(ReleasedStore.Expected.At("runs").GetPropertyCount(), all.Length);
        return string.Concat(all.Select(run => runs.Get(run.RunId) + string.Concat(runs.Steps(run.RunId, 0, run.Steps))));
    }
}
