using System.Net;
using EpiMpc.Benchmarks.Service;
using EpiMpc.CommandLine;
using EpiMpc.Controller.Storage;
using EpiMpc.Controller.Storage.Postgres;
using EpiMpc.Protocol.V1;
using EpiMpc.Tests.Service;
using EpiMpc.Tests.Store;
using Grpc.Core;
using static EpiMpc.Tests.Store.StoringController;

namespace EpiMpc.Tests.Replicas;

/// <summary>Two controllers in this process that share a database.</summary>
[Collection(Databases.Name)]
public sealed class ReplicaTests(Databases databases)
{
    [SkippableTheory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_run_that_changes_replica_at_every_step_equals_one_that_stays(bool ofReports)
    {
        await using StoringController a = await StartAsync(databases.New());
        await using StoringController b = await StartAsync(a.Database);
        string yaml = ofReports ? Control.Growth.Yaml : Regulator.Yaml;
        await a.CreateAsync("staying", yaml);
        await b.CreateAsync("moving", yaml);

        for (uint step = 0; step < 6; step++)
        {
            Sample sample = ofReports ? Reports(step) : Regulator.Sample(step, step / 4.0, 1);
            Policy expected = await a.StepAsync("staying", sample);
            Policy policy = await (step % 2 == 0 ? a : b).StepAsync("moving", sample);

            Assert.Equal(policy, await (step % 2 == 0 ? b : a).StepAsync("moving", sample));
            policy.Statistics.SolveSeconds = expected.Statistics.SolveSeconds;
            Assert.Equal(expected, policy);
        }

        // Each sample also revises the first report.
        static Sample Reports(uint step) => new()
        {
            Step = step,
            Time = step + 2,
            Reports = new()
            {
                Reports =
                {
                    new Report { Name = "ill", End = 1, Value = 1200 + step },
                    new Report { Name = "ill", End = step + 2, Value = Math.Round(Control.Growth.At(step + 2)) },
                },
            },
        };
    }

    [SkippableFact]
    public async Task One_call_drives_a_run_among_all_replicas_and_all_see_that()
    {
        await using StoringController a = await StartAsync(databases.New());
        await using StoringController b = await StartAsync(a.Database);
        await a.CreateAsync("run");
        await a.CreateAsync("free");
        (TestCall call, _) = await a.ResumeAsync("run");

        await Task.WhenAll(
            FailsAsync(StatusCode.Aborted, b.ResumeAsync("run")),
            FailsAsync(StatusCode.Aborted, b.StepAsync("run", 0)),
            FailsAsync(StatusCode.Aborted, b.CreateAsync("run")),
            FailsAsync(StatusCode.Aborted, b.Client.DeleteRunAsync(new() { RunId = "run" }).ResponseAsync));

        Assert.Equal([false, true], (await b.Client.ListRunsAsync(new())).Runs.Select(run => run.IsDriven));
        call.Dispose();
        await UntilAsync(() => !IsDriven(b, "run"));
        Assert.Equal(PolicyStatus.Optimal, (await b.StepAsync("run", 0)).Status);
        Assert.False(IsDriven(a, "run"));
    }

    [SkippableFact]
    public async Task A_watcher_sees_another_replicas_steps_and_its_deletion_and_the_id_starts_afresh()
    {
        await using StoringController a = await StartAsync(databases.New());
        await using StoringController b = await StartAsync(a.Database);
        await b.CreateAsync("run");
        using var watch = b.Client.WatchRun(new() { RunId = "run" });
        await watch.ResponseHeadersAsync;

        for (uint step = 0; step < 3; step++)
        {
            Policy sent = await (step == 2 ? b : a).StepAsync("run", step);
            Assert.True(await watch.ResponseStream.MoveNext());
            Assert.Equal(sent, watch.ResponseStream.Current.Step.Policy);
        }

        await a.Client.DeleteRunAsync(new() { RunId = "run" });
        await FailsAsync(StatusCode.NotFound, watch.ResponseStream.MoveNext());

        // The new run stands where the old one does in the other replica's memory.
        await a.CreateAsync("run", Regulator.Yaml.Replace("horizon: 2", "horizon: 1", StringComparison.Ordinal));
        for (uint step = 0; step < 3; step++)
        {
            await a.StepAsync("run", step);
        }

        Assert.Equal(Math.Tanh(1 - (3 / 16.0)), (await b.StepAsync("run", 3)).Plan.Cost, 2e-3);
    }

    [SkippableFact]
    public async Task An_idle_stream_keeps_its_run_through_a_crash_of_the_database()
    {
        await using StoringController a = await StartAsync(databases.New());
        await using WebController b = await WebController.StartAsync(new() { Database = new(a.Database!) });
        await a.CreateAsync("run");
        (TestCall call, _) = await a.ResumeAsync("run");
        Policy first = (await call.SendAsync(Regulator.Sample(0, 0, 1))).Policy;

        databases.Server.Crash();
        try
        {
            await FailsAsync(StatusCode.Unavailable, a.CreateAsync("other"));
            await FailsAsync(StatusCode.Unavailable, a.StepsAsync("run"));
            Assert.Equal(HttpStatusCode.ServiceUnavailable, (await b.SendAsync("GET /readyz")).Status);
            Assert.Equal(HttpStatusCode.OK, (await b.SendAsync("GET /healthz")).Status);
        }
        finally
        {
            databases.Server.Start();
        }

        await UntilAsync(() => b.Grpc.GetRun(new() { RunId = "run" }).Summary.IsDriven);
        Assert.Equal(HttpStatusCode.OK, (await b.SendAsync("GET /readyz")).Status);
        Assert.True((await b.JsonAsync("GET /live/runs/run")).GetProperty("is_driven").GetBoolean());
        Policy second = (await call.SendAsync(Regulator.Sample(1, 0.5, 1))).Policy;
        Assert.Equal([first, second], (await a.StepsAsync("run")).Select(step => step.Policy));
    }

    [SkippableFact]
    public async Task A_driver_that_loses_its_claim_during_a_solve_cannot_fork_the_run()
    {
        await using StoringController a = await StartAsync(databases.New());
        await using StoringController b = await StartAsync(a.Database);
        await a.CreateAsync("run");
        Task late;
        Policy kept;

        using (var congestion = new Congestion(a))
        {
            late = a.StepAsync("run", Regulator.Sample(0, 0, 2));
            await congestion.UntilAStepWaitsAsync();
            await a.Service<IPeers>().ReleaseAsync("run");
            kept = await b.StepAsync("run", Regulator.Sample(0, 0, 1));
        }

        await FailsAsync(StatusCode.Unavailable, late);
        await FailsAsync(StatusCode.AlreadyExists, a.StepAsync("run", Regulator.Sample(0, 0, 2)));
        Assert.Equal(kept, Assert.Single(await a.StepsAsync("run")).Policy);
    }

    [SkippableFact]
    public async Task A_database_that_refuses_writes_is_not_ready_until_it_takes_them()
    {
        await using StoringController controller = await StartAsync(databases.New());
        await controller.CreateAsync("run");
        IRunStore store = controller.Service<IRunStore>();
        PostgresServer.Execute(controller.Database!, """
            CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
            CREATE TRIGGER fill BEFORE INSERT ON epimpc.steps FOR EACH ROW EXECUTE FUNCTION fill()
            """);

        RpcException refusal = await FailsAsync(StatusCode.Unavailable, controller.StepAsync("run", 0));

        Assert.Contains("its disk is full", refusal.Status.Detail);
        Assert.Equal(0u, store.FindRow("run")!.Summary.Steps);
        Assert.False(await store.IsWritableAsync());
        PostgresServer.Execute(controller.Database!, "DROP FUNCTION fill CASCADE");
        Assert.True(await store.IsWritableAsync());
        Assert.Equal(await controller.StepAsync("run", 0), Assert.Single(await controller.StepsAsync("run")).Policy);
    }

    [SkippableFact]
    public async Task Commits_are_synced_even_where_the_server_would_not()
    {
        await using StoringController controller = await StartAsync($"{databases.New()};Options=-c synchronous_commit=off");

        string setting = await controller.Service<PostgresDatabase>().WriteAsync(connection =>
            Task.FromResult(connection.Scalar<string>("SHOW synchronous_commit")));

        Assert.Equal("on", setting);
    }

    [SkippableFact]
    public async Task Migrations_that_start_together_happen_once_and_wholly_or_not_at_all_and_stop_older_replicas()
    {
        string database = databases.New();
        var next = new PostgresFormat([.. PostgresFormat.Current.Migrations, "ALTER TABLE epimpc.runs ADD note text"]);
        var faulty = new PostgresFormat([.. next.Migrations, "DROP TABLE absent"]);

        await StartTogetherAsync(PostgresFormat.Current);
        await using StoringController older = await StartAsync(database);
        await older.CreateAsync("run");
        Assert.Throws<StoreException>(() => new PostgresDatabase(new(database), faulty));
        await StartTogetherAsync(next);

        Assert.Equal("run", PostgresServer.Execute(database, "SELECT id FROM epimpc.runs WHERE note IS NULL"));
        Assert.False(await older.Service<IRunStore>().IsWritableAsync());
        Assert.Contains("newer EpiMpc", (await FailsAsync(StatusCode.Unavailable, older.StepAsync("run", 0))).Status.Detail);
        Assert.Contains("newer EpiMpc", (await Assert.ThrowsAsync<CommandException>(older.RestartAsync)).Message);

        async Task StartTogetherAsync(PostgresFormat format)
        {
            using var start = new Barrier(8);
            await Task.WhenAll(Enumerable.Range(0, start.ParticipantCount).Select(_ => Task.Factory.StartNew(
                () =>
                {
                    start.SignalAndWait();
                    new PostgresDatabase(new(database), format).Dispose();
                },
                CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default)));
        }
    }

    private static bool IsDriven(StoringController controller, string id) =>
        controller.Client.GetRun(new() { RunId = id }).Summary.IsDriven;
}
