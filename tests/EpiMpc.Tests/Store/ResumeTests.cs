using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;
using EpiMpc.Tests.Service;
using Grpc.Core;
using static EpiMpc.Tests.Store.StoringController;

namespace EpiMpc.Tests.Store;

/// <summary>These hold for every store.</summary>
public class ResumeTests
{
    [SkippableTheory]
    [InlineData("simr", "", "", PolicyStatus.Optimal)]
    [InlineData("simr", "horizon: shrinking", "horizon: receding", PolicyStatus.Optimal)]
    [InlineData("simr", "horizon: shrinking", "deadline: 1e-6", PolicyStatus.Fallback)]
    [InlineData("simr-minimum-time", "", "", PolicyStatus.Optimal)]
    [InlineData("seir-supply-and-cap", "", "", PolicyStatus.LeastViolation)]
    public async Task A_run_restarted_before_every_step_equals_an_unbroken_one_to_the_bit(
        string name, string old, string edit, PolicyStatus second)
    {
        string yaml = old == "" ? Scenario.Load(name).Text : Control.Loop.Edited(name, old, edit).Text;
        await using StoringController controller = await StartAsync();
        Plan plan = (await controller.CreateAsync("unbroken", yaml)).NominalPlan;
        RunOpened opened = await controller.CreateAsync("broken", yaml);
        double time = 0;
        for (uint step = 0; step < 4; step++)
        {
            // The plant strays from the plan, and once so far that a cap on a state has to give way.
            int node = plan.Schedule.Times.Count(earlier => earlier < time - 1e-9);
            double factor = step == 1 && second == PolicyStatus.LeastViolation ? 3 : 1.01;
            var sample = new Sample { Step = step, Time = time };
            sample.Values.Add(plan.States.ToDictionary(state => state.Key, state => state.Value.Values[node] * factor));
            Policy policy = await controller.StepAsync("unbroken", sample);
            (plan, time) = (policy.Plan, policy.Schedule.Times[^1]);
        }

        foreach (StoredStep expected in await controller.StepsAsync("unbroken"))
        {
            await controller.RestartAsync();
            (TestCall call, RunOpened resumed) = await controller.ResumeAsync("broken");
            Policy policy = (await call.SendAsync(expected.Sample)).Policy;

            Assert.Equal(new RunOpened(opened) { NextStep = expected.Sample.Step }, resumed);

            // The clock decides how long a solve takes, and how far one gets before its deadline.
            Assert.True(policy.Status == PolicyStatus.Fallback
                || policy.Statistics.Iterations == expected.Policy.Statistics.Iterations);
            policy.Statistics = expected.Policy.Statistics;
            Assert.Equal(expected.Policy, policy);
        }

        Assert.Equal(second, (await controller.StepsAsync("broken"))[1].Policy.Status);
        Assert.Equal(2, controller.Events("RunOpened").Length);
    }

    [SkippableFact]
    public async Task A_repeated_sample_gets_the_stored_policy_in_any_order_of_names_and_other_content_is_refused()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run", Scenario.Load("simr").Text);
        Policy first = await controller.StepAsync("run", new Sample { Values = { ["s"] = 0.9, ["i"] = 0.1, ["m"] = 0 } });
        var again = new Sample { Values = { ["m"] = 0, ["i"] = 0.1, ["s"] = 0.9 } };
        await controller.StepAsync("run", new Sample(again) { Step = 1, Time = 2 });
        await controller.RestartAsync();

        Assert.Equal(first, await controller.StepAsync("run", again));
        again.Values["i"] = Math.BitIncrement(0.1);
        RpcException refusal = await FailsAsync(StatusCode.AlreadyExists, controller.StepAsync("run", again));

        Assert.Equal(("step", "2"), (refusal.Trailers.GetValue("epimpc-field"), refusal.Trailers.GetValue("epimpc-next-step")));
        Assert.Equal((2, 2), ((await controller.StepsAsync("run")).Count, controller.Events("Step").Length));
    }

    [SkippableFact]
    public async Task The_order_of_time_and_the_end_of_a_run_survive_a_restart()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        await controller.StepAsync("run", Regulator.Sample(0, 1, 1));
        await controller.RestartAsync();

        await FailsAsync(StatusCode.FailedPrecondition, controller.StepAsync("run", Regulator.Sample(1, 1, 1)));
        Policy last = await controller.StepAsync("run", Regulator.Sample(1, 2, 1));
        await controller.RestartAsync();

        Assert.Equal(PolicyStatus.Finished, last.Status);
        Assert.Equal(last, await controller.StepAsync("run", Regulator.Sample(1, 2, 1)));
        await FailsAsync(StatusCode.FailedPrecondition, controller.StepAsync("run", Regulator.Sample(2, 3, 1)));
    }

    [SkippableFact]
    public async Task Opening_with_an_id_is_safe_to_repeat_but_never_takes_over_another_run()
    {
        await using StoringController controller = await StartAsync();
        RunOpened opened = await controller.CreateAsync("My_run-1");
        await controller.StepAsync("My_run-1", 0);
        var open = new OpenRun { RunId = "My_run-1", ScenarioYaml = Regulator.Yaml, Origin = "moved.yaml" };

        opened.NextStep = 1;
        Assert.Equal(opened, (await controller.Client.CreateRunAsync(new() { Open = open })).Opened);
        open.Parameters["gain"] = 2;
        await FailsAsync(StatusCode.AlreadyExists, controller.Client.CreateRunAsync(new() { Open = open }).ResponseAsync);
        await FailsAsync(StatusCode.AlreadyExists, controller.CreateAsync("My_run-1", Regulator.Yaml + "  horizon: receding"));
        Assert.Equal(0u, (await controller.CreateAsync("my_run-1")).NextStep);
    }

    [SkippableFact]
    public async Task Wrong_ids_and_missing_parts_are_refused()
    {
        await using StoringController controller = await StartAsync();

        foreach (string id in new[] { "a/b", "é", "a\n", "a b", new string('a', 65), new string('a', 100_000) })
        {
            await FailsAsync(StatusCode.InvalidArgument, controller.CreateAsync(id));
            await FailsAsync(StatusCode.NotFound, controller.StepAsync(id, 0));
        }

        await FailsAsync(StatusCode.NotFound, controller.ResumeAsync("absent"));
        await FailsAsync(StatusCode.InvalidArgument, controller.Client.CreateRunAsync(new()).ResponseAsync);
        await FailsAsync(StatusCode.InvalidArgument, controller.Client.StepAsync(new()).ResponseAsync);
        Assert.Empty((await controller.Client.ListRunsAsync(new())).Runs);
    }

    [SkippableFact]
    public async Task Only_one_call_drives_a_run_and_the_next_can_follow_a_broken_one_at_once()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        (TestCall call, _) = await controller.ResumeAsync("run");

        await Task.WhenAll(
            FailsAsync(StatusCode.Aborted, controller.ResumeAsync("run")),
            FailsAsync(StatusCode.Aborted, controller.StepAsync("run", 0)),
            FailsAsync(StatusCode.Aborted, controller.CreateAsync("run")),
            FailsAsync(StatusCode.Aborted, controller.Client.DeleteRunAsync(new() { RunId = "run" }).ResponseAsync));
        Assert.True((await controller.Client.GetRunAsync(new() { RunId = "run" })).Summary.IsDriven);

        for (uint step = 0; step < 10; step++)
        {
            Assert.Equal(step, (await call.SendAsync(Regulator.Sample(step, step / 16.0, 1))).Policy.Step);
            call.Dispose();
            (call, RunOpened opened) = await controller.ResumeAsync("run");
            Assert.Equal(step + 1, opened.NextStep);
        }
    }

    [SkippableFact]
    public async Task Two_hundred_runs_at_once_lose_no_step_and_mix_none_up()
    {
        await using StoringController controller = await StartAsync();

        Policy[][] answers = await Task.WhenAll(Enumerable.Range(1, 200).Select(async run =>
        {
            await controller.CreateAsync($"{run}");
            return new[]
            {
                await controller.StepAsync($"{run}", Regulator.Sample(0, 0, run / 100.0)),
                await controller.StepAsync($"{run}", Regulator.Sample(1, 0.5, run / 100.0)),
            };
        }));
        await controller.RestartAsync();

        for (int run = 1; run <= answers.Length; run++)
        {
            Assert.Equal(answers[run - 1], (await controller.StepsAsync($"{run}")).Select(step => step.Policy));
            Assert.Equal(Math.Tanh(1.5), answers[run - 1][1].Plan.Cost / Math.Pow(run / 100.0, 2), 2e-3);
        }
    }

    private protected virtual Task<StoringController> StartAsync() => StoringController.StartAsync();
}
