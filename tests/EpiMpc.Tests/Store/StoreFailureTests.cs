using EpiMpc.CommandLine;
using EpiMpc.Controller;
using EpiMpc.Controller.Storage;
using EpiMpc.Controller.Storage.Sqlite;
using EpiMpc.Protocol.V1;
using Grpc.Core;
using Microsoft.Data.Sqlite;
using static EpiMpc.Tests.Store.StoringController;

namespace EpiMpc.Tests.Store;

public sealed class StoreFailureTests
{
    [Fact]
    public async Task A_full_disk_refuses_the_step_and_the_run_goes_on_once_there_is_room()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        await controller.CreateAsync("calm");
        StoreWriter writer = controller.Service<StoreWriter>();
        List<Policy> sent = [await controller.StepAsync("run", 0)];
        await writer.WriteAsync(database => database.Execute("PRAGMA max_page_count = 1"));

        RpcException refusal = await FailsAsync(StatusCode.Unavailable, Task.Run(async () =>
        {
            while (true)
            {
                sent.Add(await controller.StepAsync("run", (uint)sent.Count));
            }
        }));

        Assert.Equal("cannot write to the store: database or disk is full", refusal.Status.Detail);
        Assert.Equal(sent, (await controller.StepsAsync("run")).Select(step => step.Policy));
        Assert.Equal((sent.Count, 1), (controller.Events("Step").Length, controller.Events("StoreFailed").Length));
        await writer.WriteAsync(database => database.Execute("PRAGMA max_page_count = 1000000"));
        sent.Add(await controller.StepAsync("run", (uint)sent.Count));
        foreach (Policy policy in sent)
        {
            Assert.Equal((await controller.StepAsync("calm", policy.Step)).Plan, policy.Plan);
        }
    }

    [Fact]
    public async Task A_write_that_does_not_fit_spares_the_others_in_its_commit()
    {
        await using StoringController controller = await StartAsync();
        StoreWriter writer = controller.Service<StoreWriter>();
        Task[] writes = [];

        await writer.WriteAsync(database =>
        {
            database.Execute("PRAGMA max_page_count = 100");
            writes = [.. new[] { 1, 1 << 20, 2 }.Select(size => writer.WriteAsync(shared =>
                shared.Execute("INSERT INTO steps VALUES (0, $1, zeroblob($1), x'')", size)))];
        });

        await Assert.ThrowsAsync<StoreException>(() => writes[1]);
        await Task.WhenAll(writes[0], writes[2]);
        StoreReaders readers = controller.Service<StoreReaders>();
        Assert.Equal(3, readers.Read(database => database.Scalar<long>("SELECT sum(step) FROM steps")));
    }

    [SkippableFact]
    public async Task A_store_that_is_taken_away_refuses_steps_until_it_is_back()
    {
        Skip.If(OperatingSystem.IsWindows(), "Windows does not let an open file be moved.");
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");

        Directory.Move(controller.DataDirectory, controller.DataDirectory + "-away");
        await FailsAsync(StatusCode.Unavailable, controller.StepAsync("run", 0));
        Directory.Move(controller.DataDirectory + "-away", controller.DataDirectory);

        Assert.Equal(await controller.StepAsync("run", 0), Assert.Single(await controller.StepsAsync("run")).Policy);
    }

    [Theory]
    [InlineData("text", "is damaged")]
    [InlineData("empty", "is damaged")]
    [InlineData("cut short", "is damaged")]
    [InlineData("wiped page", "is damaged")]
    [InlineData("PRAGMA application_id = 7", "is not an EpiMpc store")]
    [InlineData("PRAGMA user_version = 99", "needs a newer EpiMpc")]
    public async Task A_store_that_cannot_be_used_is_named_in_one_line_and_left_untouched(string harm, string cause)
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        await controller.StopAsync();
        byte[] sound = await File.ReadAllBytesAsync(controller.StorePath);
        if (harm.StartsWith("PRAGMA", StringComparison.Ordinal))
        {
            using var database = new Database(controller.StorePath, SqliteOpenMode.ReadWrite);
            database.Execute(harm);
        }
        else
        {
            await File.WriteAllBytesAsync(controller.StorePath, harm switch
            {
                "text" => "date,cases\n2020-03-01,5\n"u8.ToArray(),
                "cut short" => sound[..(sound.Length / 2)],
                "wiped page" => [.. sound[..4096], .. new byte[4096], .. sound[8192..]],
                _ => [],
            });
        }

        Dictionary<string, byte[]> before = Files(controller.DataDirectory);
        CommandException refusal = await Assert.ThrowsAsync<CommandException>(controller.RestartAsync);

        Assert.StartsWith($"{controller.StorePath} {cause}", refusal.Message, StringComparison.Ordinal);
        Assert.DoesNotContain('\n', refusal.Message);
        Assert.Equal(before, Files(controller.DataDirectory));
    }

    [Fact]
    public async Task A_newer_format_that_a_crash_left_in_the_log_is_seen_and_not_checkpointed()
    {
        await using StoringController controller = await StartAsync();
        await controller.Service<StoreWriter>().WriteAsync(database => database.Execute("PRAGMA user_version = 99"));
        string crashed = Directory.CreateDirectory(controller.DataDirectory + "-crashed").FullName;
        File.Copy(controller.StorePath, Path.Combine(crashed, "runs.db"));
        File.Copy(controller.StorePath + "-wal", Path.Combine(crashed, "runs.db-wal"));
        Dictionary<string, byte[]> before = Files(crashed);

        StoreException refusal = Assert.Throws<StoreException>(() => new DataDirectory(crashed, StoreFormat.Current));

        Assert.Contains("format 99", refusal.Message, StringComparison.Ordinal);
        Assert.All(before, file => Assert.Equal(file.Value, File.ReadAllBytes(file.Key)));
    }

    [Theory]
    [InlineData("UPDATE progress SET warm_start = zeroblob(length(warm_start)) WHERE run = 1", 1)]
    [InlineData("UPDATE steps SET plan = substr(plan, 2)", 0)]
    [InlineData("DELETE FROM steps", 0)]
    public async Task A_damaged_record_is_data_loss_for_its_run_alone_which_can_still_be_deleted(string harm, uint step)
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("harmed");
        await controller.CreateAsync("sound");
        await controller.StepAsync("harmed", 0);
        await controller.Service<StoreWriter>().WriteAsync(database => database.Execute(harm));
        await controller.RestartAsync();

        await FailsAsync(StatusCode.DataLoss, controller.StepAsync("harmed", step));

        Assert.Equal(PolicyStatus.Optimal, (await controller.StepAsync("sound", 0)).Status);
        await controller.Client.DeleteRunAsync(new() { RunId = "harmed" });
        Assert.Equal("sound", Assert.Single((await controller.Client.ListRunsAsync(new())).Runs).RunId);
    }

    [Fact]
    public async Task A_directory_that_is_in_use_or_cannot_be_made_stops_the_start()
    {
        static async Task<string> RefusalAsync(string directory) => (await Assert.ThrowsAsync<CommandException>(() =>
            ControllerHost.StartAsync(new ControllerOptions { DataDirectory = directory }))).Message;

        await using StoringController controller = await StartAsync();

        Assert.Matches("^another controller is using", await RefusalAsync(controller.DataDirectory));
        Assert.Matches("^cannot use the data directory", await RefusalAsync(Path.Combine(controller.StorePath, "inside")));
        Assert.Equal(PolicyStatus.Optimal, (await controller.CreateAsync("run")).Status);
    }

    private static Dictionary<string, byte[]> Files(string directory) =>
        Directory.GetFiles(directory).ToDictionary(file => file, File.ReadAllBytes);
}
