using System.Runtime.CompilerServices;
using EpiMpc.Controller;
using EpiMpc.Controller.Runs;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Protocol.V1;
using EpiMpc.Tests.Service;
using Grpc.Core;
using static EpiMpc.Tests.Store.StoringController;

namespace EpiMpc.Tests.Store;

/// <summary>Steps that wait, run out of time or lose their client, and runs that lie idle.</summary>
public sealed class PressureTests
{
    [Fact]
    public async Task Time_in_the_queue_counts_toward_the_scenarios_deadline()
    {
        await using StoringController controller = await StartAsync();
        RunOpened opened = await controller.CreateAsync("run", Regulator.Yaml + "  deadline: 0.05");
        using var congestion = new Congestion(controller);

        Policy policy = await controller.StepAsync("run", 0);

        Assert.Equal(PolicyStatus.Fallback, policy.Status);
        Assert.Equal(opened.NominalPlan.Schedule.Controls, policy.Plan.Schedule.Controls);
    }

    [Fact]
    public async Task The_calls_deadline_gives_a_fallback_that_arrives_in_time_and_spoils_nothing()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        Policy late;
        using (new Congestion(controller))
        {
            late = await controller.StepAsync("run", 0, new CallOptions(deadline: DateTime.UtcNow.AddSeconds(6)));
        }

        Assert.Equal(PolicyStatus.Fallback, late.Status);
        Assert.Equal(late, await controller.StepAsync("run", 0));
        Policy next = await controller.StepAsync("run", 1, new CallOptions(deadline: DateTime.UtcNow.AddYears(1)));
        Assert.Equal(PolicyStatus.Optimal, next.Status);
        Assert.Equal(Math.Tanh(2 - next.Time), next.Plan.Cost, 2e-3);
    }

    [Fact]
    public async Task A_client_that_goes_away_leaves_no_fallback_behind()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        using var leave = new CancellationTokenSource();
        using (var congestion = new Congestion(controller))
        {
            Task step = controller.StepAsync("run", 0, new CallOptions(cancellationToken: leave.Token));
            await congestion.UntilAStepWaitsAsync();
            await leave.CancelAsync();
            await FailsAsync(StatusCode.Cancelled, step);
            await UntilAsync(() => !controller.Service<RunRegistry>().IsDriven("run"));
        }

        Assert.Empty(await controller.StepsAsync("run"));
        Assert.Equal(PolicyStatus.Optimal, (await controller.StepAsync("run", 0)).Status);
    }

    [Fact]
    public async Task A_full_queue_refuses_a_step_with_a_time_to_try_again()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        using (var congestion = new Congestion(controller))
        {
            congestion.FillQueue();
            RpcException refusal = await FailsAsync(StatusCode.ResourceExhausted, controller.StepAsync("run", 0));
            Assert.Equal("1", refusal.Trailers.GetValue("retry-after"));
            Assert.Empty(await controller.StepsAsync("run"));
        }

        await UntilAsync(() => controller.Service<SolveScheduler>().Waiting == 0);
        Assert.Equal(PolicyStatus.Optimal, (await controller.StepAsync("run", 0)).Status);
    }

    [Fact]
    public async Task Shutdown_finishes_the_step_under_way_and_ends_a_watch()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        using var watch = controller.Client.WatchRun(new() { RunId = "run" });
        await watch.ResponseHeadersAsync;
        Task<Policy> step;
        Task drained;
        using (var congestion = new Congestion(controller))
        {
            step = controller.StepAsync("run", 0);
            await congestion.UntilAStepWaitsAsync();
            drained = controller.Host.DrainAsync();
            await FailsAsync(StatusCode.Unavailable, watch.ResponseStream.MoveNext());
            await FailsAsync(StatusCode.Unavailable, controller.CreateAsync("too-late"));
        }

        Policy policy = await step;
        await drained;
        await controller.RestartAsync();
        Assert.Equal(PolicyStatus.Optimal, policy.Status);
        Assert.Equal(policy, Assert.Single(await controller.StepsAsync("run")).Policy);
    }

    [Fact]
    public async Task Idle_runs_and_the_model_they_share_leave_memory_even_with_a_stream_open()
    {
        await using StoringController controller = await StartAsync();
        RunRegistry registry = controller.Service<RunRegistry>();
        await controller.CreateAsync("streamed");
        await controller.Client.CreateRunAsync(
            new() { Open = new() { RunId = "other", ScenarioYaml = Regulator.Yaml, Parameters = { ["gain"] = 2 } } });
        (TestCall call, _) = await controller.ResumeAsync("streamed");
        await call.SendAsync(Regulator.Sample(0, 0, 1));
        WeakReference[] held = Held(registry, "streamed", "other");

        controller.Clock.Advance(TimeSpan.FromSeconds(ControllerOptions.DefaultIdleSeconds - 1));
        Assert.Equal(2, registry.RunsInMemory);
        controller.Clock.Advance(TimeSpan.FromSeconds(1));
        Assert.Equal(0, registry.RunsInMemory);
        await UntilAsync(() =>
        {
            GC.Collect();
            return !held.Any(reference => reference.IsAlive);
        });

        Assert.Equal(Math.Tanh(1.5), (await call.SendAsync(Regulator.Sample(1, 0.5, 1))).Policy.Plan.Cost, 2e-3);
        await call.SendAsync(Regulator.Sample(2, 2, 1));
        Assert.Equal(0, registry.RunsInMemory);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static WeakReference[] Held(RunRegistry registry, params string[] ids)
    {
        RunSlot[] slots = [.. ids.Select(registry.Hold)];
        Array.ForEach(slots, registry.Release);
        CompiledScenario shared =
            Assert.Single(slots.Select(slot => CompiledScenario.Of(slot.Run!.Controller.Scenario)).Distinct());
        return [new(shared), .. slots.Select(slot => new WeakReference(slot.Run))];
    }
}
