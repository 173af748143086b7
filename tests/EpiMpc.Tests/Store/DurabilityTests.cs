using EpiMpc.Controller.Storage;
using EpiMpc.Controller.Storage.Sqlite;
using EpiMpc.Protocol.V1;
using EpiMpc.Tests.Service;
using Grpc.Core;
using static EpiMpc.Tests.Store.StoringController;

namespace EpiMpc.Tests.Store;

/// <summary>No answered step is lost, whatever happens to the store's files or to the writes of a step.</summary>
public sealed class DurabilityTests
{
    private const string OpenFilesStay = "Windows does not let an open file be replaced.";

    [SkippableTheory]
    [InlineData("runs.db", true)]
    [InlineData("runs.db", false)]
    [InlineData("runs.db-wal", true)]
    [InlineData("runs.db-wal", false)]
    [InlineData("runs.db-shm", true)]
    public async Task An_outdated_copy_over_a_file_of_the_store_loses_no_step(string name, bool goesOn)
    {
        Skip.If(OperatingSystem.IsWindows(), OpenFilesStay);
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        string file = Path.Combine(controller.DataDirectory, name);
        File.Copy(file, file + ".copy");
        byte[] copy = await File.ReadAllBytesAsync(file + ".copy");
        List<Policy> sent = [await controller.StepAsync("run", 0)];
        await WriterOf(controller, database => database.Execute("PRAGMA wal_checkpoint(RESTART)"));
        sent.Add(await controller.StepAsync("run", 1));

        File.Move(file + ".copy", file, overwrite: true);
        if (goesOn)
        {
            sent.Add(await controller.StepAsync("run", 2));
            Assert.Equal(sent, (await controller.StepsAsync("run")).Select(step => step.Policy));
            Assert.Equal(sent.Count, StepsAfterCrash(controller));
        }

        await controller.RestartAsync();

        Assert.Equal(sent, (await controller.StepsAsync("run")).Select(step => step.Policy));
        string displaced = Assert.Single(controller.Events("StoreReinstated")).Text("Folder")!;
        Assert.Equal(copy, await File.ReadAllBytesAsync(Path.Combine(displaced, name)));
    }

    [SkippableTheory]
    [InlineData("runs.db", false)]
    [InlineData("runs.db", true)]
    [InlineData("runs.db-wal", false)]
    public async Task After_an_outdated_copy_into_a_file_of_the_store_no_step_is_answered_until_the_right_one_is_back(
        string name, bool isDuringCommit)
    {
        Skip.If(OperatingSystem.IsWindows(), OpenFilesStay);
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        string file = Path.Combine(controller.DataDirectory, name);
        Copy(file, file + ".old");
        List<Policy> sent = [await controller.StepAsync("run", 0), await controller.StepAsync("run", 1)];
        if (name == "runs.db")
        {
            await WriterOf(controller, database => database.Execute("PRAGMA wal_checkpoint(RESTART)"));
        }

        sent.Add(await controller.StepAsync("run", 2));
        Copy(file, file + ".right");

        if (isDuringCommit)
        {
            await Assert.ThrowsAsync<StoreException>(() =>
                controller.Service<StoreWriter>().WriteAsync(_ => Copy(file + ".old", file)));
        }
        else
        {
            Copy(file + ".old", file);
        }

        Assert.False(await controller.Service<IRunStore>().IsWritableAsync());
        await Assert.ThrowsAsync<RpcException>(() => controller.StepAsync("run", 3));
        Copy(file + ".right", file);
        sent.Add(await controller.StepAsync("run", 3));
        Assert.Equal(sent.Count, StepsAfterCrash(controller));
        await controller.RestartAsync();
        Assert.Equal(sent, (await controller.StepsAsync("run")).Select(step => step.Policy));
    }

    [SkippableFact]
    public async Task A_sound_store_that_is_copied_into_one_with_an_empty_log_is_noticed()
    {
        Skip.If(OperatingSystem.IsWindows(), OpenFilesStay);
        await using StoringController controller = await StartAsync();
        await using StoringController other = await StartAsync();
        await other.CreateAsync("other");
        await other.StopAsync();

        Copy(other.StorePath, controller.StorePath);

        Assert.Contains("overwritten", (await FailsAsync(StatusCode.Unavailable, controller.CreateAsync("run"))).Status.Detail);
    }

    [SkippableFact]
    public async Task A_log_that_is_deleted_during_a_commit_loses_no_step()
    {
        Skip.If(OperatingSystem.IsWindows(), OpenFilesStay);
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        await controller.StepAsync("run", 0);

        await controller.Service<StoreWriter>().WriteAsync(_ => File.Delete(controller.StorePath + "-wal"));

        Assert.Equal(1, StepsAfterCrash(controller));
    }

    [SkippableFact]
    public async Task A_directory_that_goes_to_another_file_system_and_back_loses_no_step_and_is_locked_again()
    {
        Skip.If(OperatingSystem.IsWindows(), OpenFilesStay);
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        string away = CopyOf(controller, controller.DataDirectory + "-away");
        List<Policy> sent = [await controller.StepAsync("run", 0)];
        Directory.Delete(controller.DataDirectory, recursive: true);
        await FailsAsync(StatusCode.Unavailable, controller.StepAsync("run", 1));
        Directory.Move(away, controller.DataDirectory);
        using (new DataDirectory(controller.DataDirectory, StoreFormat.Current))
        {
            RpcException refusal = await FailsAsync(StatusCode.Unavailable, controller.StepAsync("run", 1));
            Assert.StartsWith("another controller", refusal.Status.Detail);
        }

        sent.Add(await controller.StepAsync("run", 1));

        Assert.Throws<StoreException>(() => new DataDirectory(controller.DataDirectory, StoreFormat.Current));
        await controller.RestartAsync();
        Assert.Equal(sent, (await controller.StepsAsync("run")).Select(step => step.Policy));
    }

    [Fact]
    public async Task A_crash_in_the_exchange_of_the_files_is_made_good_by_the_next_start()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        Policy sent = await controller.StepAsync("run", 0);
        await controller.StopAsync();
        File.Move(controller.StorePath, controller.StorePath + ".next");
        await File.WriteAllTextAsync(controller.StorePath + "-wal", "the log of the displaced store");

        await controller.RestartAsync();

        Assert.Equal(sent, Assert.Single(await controller.StepsAsync("run")).Policy);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Each_write_and_sync_of_a_step_and_its_checkpoint_can_fail(bool forGood)
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        await controller.CreateAsync("calm");
        await WriterOf(controller, database => database.Execute("PRAGMA wal_autocheckpoint = 1"));
        List<Policy> sent = [];
        int refusals = 0;

        for (bool hasFailed = true; hasFailed;)
        {
            int step = sent.Count;
            Sample sample = Regulator.Sample((uint)step, step / 128.0, 1);
            FaultyDisk disk = null!;
            await WriterOf(controller, database => disk = new FaultyDisk(database, first: step, forGood));
            Exception? refusal = await Record.ExceptionAsync(() => controller.StepAsync("run", sample));
            hasFailed = disk.HasFailed;
            disk.Dispose();

            // A step whose sync failed may have reached the disk all the same.
            Assert.InRange(StepsAfterCrash(controller), refusal is null ? step + 1 : step, step + 1);
            Assert.True(refusal is null or RpcException { StatusCode: StatusCode.Unavailable }, refusal?.Message);
            refusals += refusal is null ? 0 : 1;
            sent.Add(await controller.StepAsync("run", sample));
            Assert.Equal((await controller.StepAsync("calm", sample)).Plan, sent[^1].Plan);
        }

        await controller.RestartAsync();
        Assert.Equal(sent, (await controller.StepsAsync("run")).Select(step => step.Policy));
        Assert.InRange(refusals, 3, sent.Count - 3);
    }

    /// <summary>Uses the writer's connection between two commits.</summary>
    private static async Task WriterOf(StoringController controller, Action<Database> use)
    {
        Database connection = null!;
        await controller.Service<StoreWriter>().WriteAsync(database => connection = database);
        use(connection);
    }

    /// <summary>How many steps a start would find, after its check of the whole store, if the process died now.</summary>
    private static long StepsAfterCrash(StoringController controller)
    {
        using var scratch = new ScratchDirectory();
        using var directory = new DataDirectory(CopyOf(controller, scratch.Path), StoreFormat.Current);
        using Database database = directory.OpenForReading();
        long steps = database.Scalar<long>("SELECT count(*) FROM steps WHERE run = 1");
        Assert.Equal(steps, database.Scalar<long>("SELECT steps FROM progress WHERE run = 1"));
        return steps;
    }

    // Closing a file in this process would drop SQLite's locks on it.
    private static void Copy(string from, string into)
    {
        using var copy = System.Diagnostics.Process.Start("cp", [from, into]);
        copy.WaitForExit();
        Assert.Equal(0, copy.ExitCode);
    }

    private static string CopyOf(StoringController controller, string folder)
    {
        Directory.CreateDirectory(folder);
        foreach (string file in Directory.GetFiles(controller.DataDirectory, "runs.db*"))
        {
            File.Copy(file, Path.Combine(folder, Path.GetFileName(file)));
        }

        return folder;
    }
}
