using System.Text.Json;
using EpiMpc.Benchmarks.Service;
using EpiMpc.CommandLine;
using EpiMpc.Controller;
using EpiMpc.Controller.Storage;
using EpiMpc.Controller.Storage.Sqlite;
using EpiMpc.Tests.Cli;
using EpiMpc.Tests.Compatibility;
using EpiMpc.Tests.Service;
using EpiMpc.Tests.Store;
using static EpiMpc.Tests.Store.StoringController;

namespace EpiMpc.Tests.Replicas;

/// <summary>The commands that take <c>--database</c>, and copies between the stores.</summary>
[Collection(Databases.Name)]
public sealed class DatabaseCommandTests(Databases databases)
{
    [SkippableFact]
    public async Task A_released_store_goes_into_a_database_and_back_bit_for_bit()
    {
        string database = databases.New();
        using var released = new ReleasedStore();
        Tool tool = released.Tool;
        byte[] before = await File.ReadAllBytesAsync(released.StorePath);
        int runs = ReleasedStore.Expected.At("runs").EnumerateObject().Count();
        tool.Settings["EPIMPC_DATABASE"] = database;

        JsonElement there = (await tool.RunAsync("runs copy --data data --to database --json")).Json();
        JsonElement back = (await tool.RunAsync("runs copy --data back --to data --json")).Json();
        JsonElement backup = (await tool.RunAsync("runs backup runs.db --json")).Json();

        Assert.Equal(before, await File.ReadAllBytesAsync(released.StorePath));
        Assert.All([there, back, backup], count => Assert.Equal(runs, count.Number("runs")));
        Assert.Equal(["runs", "steps", "already_present"], there.EnumerateObject().Select(member => member.Name));
        Assert.Equal(Contents(released.DataDirectory), Contents(tool.PathOf("back")));
        Assert.Equal(Contents(released.DataDirectory), Contents(tool.Folder));
        Assert.Equal((await tool.RunAsync("runs --data data --json")).Output, (await tool.RunAsync("runs --json")).Output);
        Assert.DoesNotContain(databases.Server.Password, (await tool.RunAsync("runs --help")).Output);
        Assert.Equal("Deleted run feed-half.\n", (await tool.RunAsync("runs delete feed-half")).Output);
        Assert.Equal(
            $"Runs copied: 1. Steps: 3. Runs already there: {runs - 1}.\n",
            (await tool.RunAsync("runs copy --data back --to database")).Output);
    }

    [SkippableFact]
    public async Task A_run_that_went_on_in_one_store_is_brought_up_to_date_in_the_other()
    {
        await using StoringController shared = await StartAsync(databases.New());
        await using StoringController alone = await StartAsync();
        await alone.CreateAsync("run");
        await alone.StepAsync("run", 0);
        Assert.Equal(new CopyCount(1, 1, 0), ToDatabase(alone, shared));
        await shared.StepAsync("run", 1);
        Assert.Equal(new CopyCount(0, 0, 1), ToDatabase(alone, shared));
        Assert.Equal(StoreFault.InUse, Assert.Throws<StoreException>(() => ToDirectory(shared, alone)).Fault);

        await alone.StopAsync();
        Assert.Equal(new CopyCount(1, 1, 0), ToDirectory(shared, alone));
        await alone.RestartAsync();
        await alone.StepAsync("run", 2);
        (TestCall call, _) = await shared.ResumeAsync("run");
        Assert.Contains("is driving", Assert.Throws<StoreException>(() => ToDatabase(alone, shared)).Message);
        call.Dispose();
        await UntilAsync(() => !shared.Client.GetRun(new() { RunId = "run" }).Summary.IsDriven);
        Assert.Equal(new CopyCount(1, 1, 0), ToDatabase(alone, shared));

        Assert.Equal(await alone.StepsAsync("run"), await shared.StepsAsync("run"));
        Assert.Equal((await alone.StepAsync("run", 3)).Plan, (await shared.StepAsync("run", 3)).Plan);
    }

    [SkippableTheory]
    [InlineData("UPDATE steps SET plan = substr(plan, 2) WHERE run = 2", "checksum")]
    [InlineData("DELETE FROM steps WHERE run = 2", "step 0 of this run is missing")]
    [InlineData(null, "different runs")]
    public async Task A_damaged_or_parted_run_stops_the_whole_copy_and_the_others_can_be_named(string? harm, string cause)
    {
        await using StoringController shared = await StartAsync(databases.New());
        await using StoringController alone = await StartAsync();
        await alone.CreateAsync("sound");
        await alone.CreateAsync("odd");
        if (harm is null)
        {
            ToDatabase(alone, shared, "odd");
            await shared.StepAsync("odd", Regulator.Sample(0, 0, 2));
        }

        await alone.StepAsync("odd", 0);
        await alone.Service<StoreWriter>().WriteAsync(database => database.Execute(harm ?? "SELECT 0"));

        string refusal = Assert.Throws<StoreException>(() => ToDatabase(alone, shared)).Message;

        Assert.Contains("'odd'", refusal);
        Assert.Contains(cause, refusal);
        Assert.Null(shared.Service<IRunStore>().FindRow("sound"));
        Assert.Equal(new CopyCount(1, 0, 0), ToDatabase(alone, shared, "sound"));
        Assert.Equal(StoreFault.Absent, Assert.Throws<StoreException>(() => ToDatabase(alone, shared, "absent")).Fault);
    }

    [SkippableTheory]
    [InlineData("Password=hunter2", "the user or the password is wrong")]
    [InlineData("Username=hunter2", "the user or the password is wrong")]
    [InlineData("Database=hunter2", "no database of that name")]
    [InlineData("SslMode=Require", "the server has no TLS")]
    [InlineData("Options=-c hunter2=1", "the server refused")]
    [InlineData("ApplicationName=hunter2", "holds no store")]
    public async Task A_database_that_cannot_be_used_is_explained_without_a_word_of_its_string(string setting, string cause)
    {
        string database = $"{databases.Server.ConnectionTo("postgres")};{setting}";
        var options = new ControllerOptions { Database = new(database), IsCatalogOnly = true };

        CommandException refusal = await Assert.ThrowsAsync<CommandException>(() => ControllerHost.StartAsync(options));

        Assert.Contains(cause, refusal.Message);
        Assert.All(
            ["hunter2", "127.0.0.1", PostgresServer.User, databases.Server.Password],
            secret => Assert.DoesNotContain(secret, $"{refusal.Message} {refusal.InnerException} {options.Database}"));
    }

    private static CopyCount ToDatabase(StoringController from, StoringController to, params string[] ids) =>
        StoreCopies.ToDatabase(from.DataDirectory, new(to.Database!), ids, default);

    private static CopyCount ToDirectory(StoringController from, StoringController to) =>
        StoreCopies.ToDirectory(new(from.Database!), to.DataDirectory, [], default);

    /// <summary>Every column of format 1 but the keys.</summary>
    private static string Contents(string directory)
    {
        using Database database = StoreBackup.OpenToRead(directory);
        return database.Scalar<string>("""
            SELECT group_concat(concat_ws(
                ' ', id, scenario_name, created_at, hex(open), hex(opened), hex(nominal), steps, quote(time), status, updated_at,
                quote(belief), quote(warm_start), step, hex(record), hex(plan)) ORDER BY run, step)
            FROM runs JOIN progress USING (run) LEFT JOIN steps USING (run)
            """);
    }
}
