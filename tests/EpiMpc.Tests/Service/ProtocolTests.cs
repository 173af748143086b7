using EpiMpc.Protocol.V1;
using Grpc.Core;

namespace EpiMpc.Tests.Service;

public sealed class ProtocolTests
{
    [Fact]
    public async Task Opening_a_run_gives_the_nominal_plan_for_the_given_parameters()
    {
        await using TestController controller = await TestController.StartAsync();
        using TestCall call = controller.Call();

        RunOpened opened = await call.OpenAsync(new OpenRun { ScenarioYaml = Regulator.Yaml, Parameters = { ["start"] = 3 } });

        Assert.Equal((PolicyStatus.Optimal, "week", 0.5), (opened.Status, opened.TimeUnit, opened.Period));
        Plan plan = opened.NominalPlan;
        Assert.Equal(9 * Math.Tanh(2), plan.Cost, 2e-3);
        Assert.Equal(plan.Schedule.Times.Count - 1, plan.Schedule.Controls["u"].Values.Count);
        Assert.All(plan.Schedule.Times.Zip(plan.States["x"].Values), node =>
            Assert.Equal(3 * Regulator.Nominal(node.First), node.Second, 2e-3));
    }

    [Fact]
    public async Task A_policy_plans_from_the_sample_and_measures_it_against_the_nominal_plan()
    {
        await using TestController controller = await TestController.StartAsync();
        using TestCall call = await controller.OpenAsync();
        await call.SendAsync(Regulator.Sample(0, 0, 1));

        Policy policy = (await call.SendAsync(Regulator.Sample(1, 0.5, 2))).Policy;

        Assert.Equal((1u, 0.5, PolicyStatus.Optimal), (policy.Step, policy.Time, policy.Status));
        Assert.Equal(0.5, policy.Schedule.Times[0], 1e-9);
        Assert.Equal(1, policy.Schedule.Times[^1], 1e-9);
        Assert.Equal(2, policy.Plan.Schedule.Times[^1], 1e-9);
        Assert.Equal(4 * Math.Tanh(1.5), policy.Plan.Cost, 2e-3);
        Assert.Equal(Regulator.Nominal(0.5), policy.Deviation.NominalState["x"], 1e-3);
        Assert.Equal(2 - Regulator.Nominal(0.5), policy.Deviation.States["x"], 1e-3);

        // The control is linear in the state, and its mean over a period is the state's change divided by the period.
        double meanPerUnitState = ((Math.Cosh(1) / Math.Cosh(1.5)) - 1) / 0.5;
        Assert.Equal(meanPerUnitState * (2 - Regulator.Nominal(0.5)), policy.Deviation.Controls["u"], 2e-3);
        Assert.True(policy.Statistics.SolveSeconds > 0);
    }

    [Fact]
    public async Task Each_wrong_request_is_rejected_by_field_and_the_run_goes_on_unharmed()
    {
        static ControlRequest Changed(Action<Sample> change)
        {
            Sample sample = Regulator.Sample(1, 0.5, 2);
            change(sample);
            return new ControlRequest { Sample = sample };
        }

        (ControlRequest Request, StatusCode Code, string Field)[] cases =
        [
            (Changed(sample => sample.Values["x"] = double.NaN), StatusCode.InvalidArgument, "values[x]"),
            (Changed(sample => sample.Values.Clear()), StatusCode.InvalidArgument, "values[x]"),
            (Changed(sample => sample.Values["y"] = 1), StatusCode.InvalidArgument, "values[y]"),
            (Changed(sample => sample.AppliedControls["w"] = 1), StatusCode.InvalidArgument, "applied_controls[w]"),
            (Changed(sample => sample.Time = double.PositiveInfinity), StatusCode.InvalidArgument, "time"),
            (Changed(sample => sample.Time = 0), StatusCode.FailedPrecondition, "time"),
            (Changed(sample => sample.Step = 0), StatusCode.AlreadyExists, "step"),
            (Changed(sample => sample.Step = 2), StatusCode.FailedPrecondition, "step"),
            (new ControlRequest { Open = new OpenRun() }, StatusCode.FailedPrecondition, "kind"),
            (new ControlRequest(), StatusCode.InvalidArgument, "kind"),
        ];
        await using TestController controller = await TestController.StartAsync();
        using TestCall troubled = await controller.OpenAsync(), calm = await controller.OpenAsync();
        await troubled.SendAsync(Regulator.Sample(0, 0, 1));
        await calm.SendAsync(Regulator.Sample(0, 0, 1));

        foreach ((ControlRequest request, StatusCode code, string field) in cases)
        {
            Rejection rejection = (await troubled.SendAsync(request)).Rejection;
            Assert.Equal((code, field, 1u), ((StatusCode)rejection.Code, rejection.Field, rejection.NextStep));
        }

        Assert.Equal(
            (await calm.SendAsync(Regulator.Sample(1, 0.5, 2))).Policy.Plan,
            (await troubled.SendAsync(Regulator.Sample(1, 0.5, 2))).Policy.Plan);
        Assert.Equal(
            cases.Select(wrong => wrong.Field), controller.Events("SampleRejected").Select(entry => entry.Text("Field")));
    }

    [Fact]
    public async Task A_sample_at_the_final_time_finishes_the_run()
    {
        await using TestController controller = await TestController.StartAsync();
        using TestCall call = await controller.OpenAsync();
        await call.SendAsync(Regulator.Sample(0, 0, 1));

        Policy last = (await call.SendAsync(Regulator.Sample(1, 2, 0.3))).Policy;

        Assert.Equal(PolicyStatus.Finished, last.Status);
        Assert.Equal([2.0], last.Schedule.Times);
        Assert.Equal((int)StatusCode.FailedPrecondition, (await call.SendAsync(Regulator.Sample(2, 3, 0.3))).Rejection.Code);
    }

    [Fact]
    public async Task A_target_out_of_reach_gives_least_violation_with_its_shortfall()
    {
        await using TestController controller = await TestController.StartAsync();
        using TestCall call = controller.Call();

        // At the control's bound the state reaches 1 + 5 * 2 = 11.
        RunOpened opened =
            await call.OpenAsync(new OpenRun { ScenarioYaml = Regulator.Yaml + "constraints: {terminal: [x >= 12]}" });
        Policy policy = (await call.SendAsync(Regulator.Sample(0, 0, 0))).Policy;

        Assert.Equal((PolicyStatus.LeastViolation, PolicyStatus.LeastViolation), (opened.Status, policy.Status));
        Assert.Equal(1, Assert.Single(opened.Shortfalls).Amount, 1e-2);
        Shortfall shortfall = Assert.Single(policy.Shortfalls);
        Assert.Equal("x >= 12", shortfall.Constraint);
        Assert.Equal(2, shortfall.Amount, 1e-2);
    }

    [Fact]
    public async Task A_run_that_cannot_be_opened_ends_the_call_with_a_status_and_the_cause()
    {
        static ControlRequest Open(string yaml, string origin = "", double gain = 1) =>
            new() { Open = new OpenRun { ScenarioYaml = yaml, Origin = origin, Parameters = { ["gain"] = gain } } };

        string mistyped = Regulator.Yaml.Replace("gain*u", "gian*u", StringComparison.Ordinal);
        (ControlRequest Request, StatusCode Code, string Detail)[] cases =
        [
            (new() { Sample = Regulator.Sample(0, 0, 1) }, StatusCode.InvalidArgument, "must be 'open'"),
            (Open(mistyped, "mine.yaml"), StatusCode.InvalidArgument, "^mine.yaml:9: .*did you mean 'gain'"),
            (Open(Regulator.Yaml, gain: double.NaN), StatusCode.InvalidArgument, "finite"),
            (Open("simr", new string('a', 100_000)), StatusCode.InvalidArgument, "^a{256}:"),
            (Open(new string('#', 2 << 20)), StatusCode.ResourceExhausted, "^scenario: "),
        ];
        await using TestController controller = await TestController.StartAsync();

        foreach ((ControlRequest request, StatusCode code, string detail) in cases)
        {
            using TestCall call = controller.Call();
            RpcException failure = await Assert.ThrowsAsync<RpcException>(() => call.SendAsync(request));
            Assert.Equal(code, failure.StatusCode);
            Assert.Matches(detail, failure.Status.Detail);
        }

        Assert.Equal(cases.Length, controller.Events("RunRefused").Length);
    }

    [Fact]
    public async Task Shutdown_tells_an_idle_client_instead_of_waiting_for_it()
    {
        await using TestController controller = await TestController.StartAsync();
        using TestCall call = await controller.OpenAsync();

        Task stopped = controller.Host.DrainAsync();

        RpcException failure = await Assert.ThrowsAsync<RpcException>(call.ReadAsync);
        Assert.Equal((StatusCode.Unavailable, "the controller is shutting down"), (failure.StatusCode, failure.Status.Detail));
        await stopped;
    }
}
