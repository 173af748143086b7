using EpiMpc.Controller.Storage;
using EpiMpc.Controller.Storage.Sqlite;
using EpiMpc.Protocol.V1;
using EpiMpc.Tests.Service;
using Grpc.Core;
using static EpiMpc.Tests.Store.StoringController;

namespace EpiMpc.Tests.Store;

/// <summary>These hold for every store.</summary>
public class CatalogTests
{
    [SkippableFact]
    public async Task Pages_of_runs_are_newest_first_and_stay_right_while_runs_come_and_go()
    {
        await using StoringController controller = await StartAsync();
        foreach (string id in new[] { "d", "a", "e", "b", "c" })
        {
            await controller.CreateAsync(id);
        }

        ListRunsResponse first = await controller.Client.ListRunsAsync(new() { PageSize = 2 });
        await controller.Client.DeleteRunAsync(new() { RunId = "b" });
        await controller.CreateAsync("later");
        ListRunsResponse rest = await controller.Client.ListRunsAsync(new() { PageSize = 3, PageToken = first.NextPageToken });

        Assert.Equal(["c", "b", "e", "a", "d"], first.Runs.Concat(rest.Runs).Select(run => run.RunId));
        Assert.Empty(rest.NextPageToken);
        await FailsAsync(StatusCode.InvalidArgument, controller.Client.ListRunsAsync(new() { PageToken = "x" }).ResponseAsync);
    }

    [SkippableFact]
    public async Task A_run_is_shown_as_it_was_opened_with_where_it_stands()
    {
        const string Name = "it's \"mine\"; -- é";
        await using StoringController controller = await StartAsync();
        string yaml = Regulator.Yaml.Replace("regulator", Name, StringComparison.Ordinal);
        var open = new OpenRun { ScenarioYaml = yaml, Origin = "mine.yaml", Parameters = { ["start"] = 2 } };
        RunOpened opened = (await controller.Client.CreateRunAsync(new() { Open = open })).Opened;
        controller.Clock.Advance(TimeSpan.FromSeconds(1.5));
        await controller.StepAsync(opened.RunId, Regulator.Sample(0, 0.25, 1));

        GetRunResponse run = await controller.Client.GetRunAsync(new() { RunId = opened.RunId });

        var summary = new RunSummary
        {
            RunId = opened.RunId,
            ScenarioName = Name,
            CreatedAt = "2030-01-02T03:04:05.000Z",
            UpdatedAt = "2030-01-02T03:04:06.500Z",
            Steps = 1,
            Time = 0.25,
            Status = PolicyStatus.Optimal,
        };
        Assert.Equal(new GetRunResponse { Summary = summary, Open = open, Opened = new(opened) { NextStep = 1 } }, run);
    }

    [SkippableFact]
    public async Task Steps_come_in_pages_with_or_without_their_plans()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        Policy[] sent =
            [await controller.StepAsync("run", 0), await controller.StepAsync("run", 1), await controller.StepAsync("run", 2)];

        ListStepsResponse first = await controller.Client.ListStepsAsync(new() { RunId = "run", PageSize = 2 });
        ListStepsResponse last = await controller.Client.ListStepsAsync(new() { RunId = "run", FirstStep = 2, OmitPlans = true });
        ListStepsResponse beyond = await controller.Client.ListStepsAsync(new() { RunId = "run", FirstStep = uint.MaxValue });

        Assert.Equal(sent[..2], first.Steps.Select(step => step.Policy));
        Assert.Equal(new Policy(sent[2]) { Plan = null }, Assert.Single(last.Steps).Policy);
        Assert.Equal(Regulator.Sample(2, 0.125, 1), last.Steps[0].Sample);
        Assert.Equal((true, false, new ListStepsResponse()), (first.HasMore, last.HasMore, beyond));
    }

    [SkippableFact]
    public async Task A_page_of_large_steps_ends_before_a_client_would_refuse_it()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        IRunStore store = controller.Service<IRunStore>();
        RunCheckpoint run = store.FindCheckpoint("run")!;
        for (uint step = 0; step < 4; step++)
        {
            var policy = new Policy { Plan = new() { Schedule = new() { Times = { new double[150_000] } } } };
            await store.AddStepAsync(run.Row.Key, Regulator.Sample(step, step, 1), policy, run.Nominal, null);
        }

        ListStepsResponse page = await controller.Client.ListStepsAsync(new() { RunId = "run" });

        Assert.Equal((2, true), (page.Steps.Count, page.HasMore));
    }

    [SkippableFact]
    public async Task A_watcher_gets_stored_steps_then_new_ones_and_ends_with_the_run()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        await controller.StepAsync("run", 0);
        List<Policy> sent = [await controller.StepAsync("run", 1)];
        using var watch = controller.Client.WatchRun(new() { RunId = "run", FirstStep = 1 });
        using var unread = controller.Client.WatchRun(new() { RunId = "run", FirstStep = 1 });

        foreach (Sample next in new[] { Regulator.Sample(2, 1, 1), Regulator.Sample(3, 2, 1) })
        {
            Assert.True(await watch.ResponseStream.MoveNext());
            Assert.Equal(sent[^1], watch.ResponseStream.Current.Step.Policy);
            sent.Add(await controller.StepAsync("run", next));
        }

        Assert.Equal(sent[^1], Assert.Single(await watch.ResponseStream.ReadAllAsync().ToListAsync()).Step.Policy);
        Assert.Equal(sent, await unread.ResponseStream.ReadAllAsync().Select(response => response.Step.Policy).ToListAsync());
    }

    [SkippableFact]
    public async Task A_deleted_run_is_gone_for_every_call_and_its_id_is_free_again()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        await controller.StepAsync("run", 0);
        using var watch = controller.Client.WatchRun(new() { RunId = "run", FirstStep = 1 });
        await watch.ResponseHeadersAsync;

        await controller.Client.DeleteRunAsync(new() { RunId = "run" });

        await FailsAsync(StatusCode.NotFound, watch.ResponseStream.MoveNext());
        await FailsAsync(StatusCode.NotFound, controller.StepAsync("run", 1));
        await FailsAsync(StatusCode.NotFound, controller.StepsAsync("run"));
        await FailsAsync(StatusCode.NotFound, controller.Client.GetRunAsync(new() { RunId = "run" }).ResponseAsync);
        await FailsAsync(StatusCode.NotFound, controller.Client.DeleteRunAsync(new() { RunId = "run" }).ResponseAsync);
        Assert.Equal(0, StoredSteps(controller));
        Assert.Equal(0u, (await controller.CreateAsync("run")).NextStep);
    }

    private protected virtual Task<StoringController> StartAsync() => StoringController.StartAsync();

    private protected virtual long StoredSteps(StoringController controller) =>
        controller.Service<StoreReaders>().Read(database => database.Scalar<long>("SELECT count(*) FROM steps"));
}
