using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Tests.Control;

public sealed class EstimatingStepTests
{
    private static readonly Scenario Model = Scenario.Parse(Growth.Yaml);

    [Theory]
    [InlineData(PolicyKind.Default, Growth.Rate)]
    [InlineData(PolicyKind.Adaptive, Growth.Rate)]
    [InlineData(PolicyKind.Mpc, 0.1)]
    public void Reports_give_the_state_to_plan_from_and_the_policy_chooses_the_parameters(PolicyKind kind, double plannedRate)
    {
        var controller = PredictiveController.Create(Model, kind);
        Policy policy = controller.Step(Reports(4, 3, 4), controller.Step(Reports(2, 1, 2), null));

        Assert.Equal(PolicyStatus.Optimal, policy.Status);
        Assert.Equal(Growth.Rate, policy.Estimates[^1].Values["r"].Median, 0.004);
        Assert.Equal(1, policy.Plan.States[0][0] / Growth.At(4), 0.02);
        Assert.Equal(plannedRate, RateIn(policy.Plan), 0.004);
    }

    [Fact]
    public void A_passed_deadline_costs_the_solve_but_no_report()
    {
        var controller = PredictiveController.Create(Model);
        Policy late = controller.Step(Reports(2, 1, 2), null, new CancellationToken(canceled: true));
        Policy timely = controller.Step(Reports(2, 1, 2), null);

        Assert.Equal(PolicyStatus.Fallback, late.Status);
        Assert.Equal(
            controller.Step(Reports(4), timely).Estimates[^1].Values, controller.Step(Reports(4), late).Estimates[^1].Values);
    }

    [Fact]
    public void A_failure_of_the_estimator_is_admitted_and_its_reports_count_once_it_recovers()
    {
        var controller = PredictiveController.Create(
            Scenario.Parse(Growth.Yaml.Replace("(r - u)*I", "(r - u)*I*sqrt(1 - u)", StringComparison.Ordinal)));
        Policy failed = controller.Step(Sample.OfReports(2, Reports(2, 1, 2).Reports!.Reports, [new("u", 0, 2, 5)]), null);
        Assert.Equal((PolicyStatus.Fallback, 0), (failed.Status, failed.Estimates.Length));
        Assert.StartsWith("the estimator failed", failed.Message, StringComparison.Ordinal);

        Policy mended = controller.Step(Sample.OfReports(4, [], [new("u", 0, 2, 0)]), failed);
        Assert.Equal(PolicyStatus.Optimal, mended.Status);
        Assert.Equal(Growth.Rate, mended.Estimates[^1].Values["r"].Median, 0.01);
    }

    [Fact]
    public void Reports_that_outlast_the_horizon_go_on_getting_estimates()
    {
        var controller = PredictiveController.Create(Model);
        Policy last = controller.Step(Reports(10, 2, 5, 10), null);
        Policy later = controller.Step(Reports(12, 12), last);

        Assert.Equal((PolicyStatus.Finished, PolicyStatus.EstimateOnly), (last.Status, later.Status));
        Assert.Equal(1, later.Estimates[^1].Values["I"].Median / Growth.At(12), 0.02);
    }

    [Fact]
    public void Bounds_follow_the_estimates_but_the_horizon_does_not()
    {
        string yaml = Growth.Yaml.Replace("max: 0.5", "max: r/10", StringComparison.Ordinal)
            .Replace("horizon: 10", "horizon: 1/r", StringComparison.Ordinal);
        var controller = PredictiveController.Create(Scenario.Parse(yaml));
        Policy policy = controller.Step(Reports(6, 2, 4, 6), null);

        Assert.Equal((PolicyStatus.Optimal, 10), (policy.Status, policy.Plan.Schedule.End));
        Assert.Equal(Growth.Rate / 10, policy.Schedule.Controls[0][0], 5e-4);
    }

    [Theory]
    [InlineData(null)]
    [InlineData(0.3)]
    public void Samples_of_states_are_explained_by_what_was_applied_and_not_by_the_advice(double? applied)
    {
        var controller = PredictiveController.Create(Model, PolicyKind.Adaptive);
        Sample next = State(2, Growth.At(2) * Math.Exp(-2 * (applied ?? 0)));
        next = applied is { } u ? next with { AppliedControls = new Dictionary<string, double> { ["u"] = u } } : next;
        Policy policy = controller.Step(next, controller.Step(State(0, 1000), null));

        Assert.Equal(Growth.Rate, policy.Estimates.Single().Values["r"].Median, 1e-3);
        Assert.Equal(Growth.Rate, RateIn(policy.Plan), 1e-3);
    }

    [Theory]
    [InlineData(2, 0.2, 0.4, 0)]
    [InlineData(4, 0.1, 0.4, 0)]
    [InlineData(2, 0.3, 0.3, 0.3)]
    public void The_advised_shape_counts_only_if_its_average_was_applied(double time, double average, double first, double then)
    {
        Sample sample = State(time, 1) with { AppliedControls = new Dictionary<string, double> { ["u"] = average } };
        Schedule applied = AppliedSchedule.Until(Model, new Schedule([0, 1, 2], [[0.4, 0]]), sample);

        Assert.Equal([0, 1, time], applied.Times.AsEnumerable());
        Assert.Equal([first, then], applied.Controls[0].AsEnumerable());
    }

    [Fact]
    public void A_scenario_that_lacks_what_is_asked_of_it_says_what()
    {
        var plain = Scenario.Parse(Service.Regulator.Yaml);
        Assert.Contains(
            "'estimate'",
            Assert.Throws<ScenarioException>(() => PredictiveController.Create(plain, PolicyKind.Adaptive)).Message);
        Assert.Contains(
            "'observations'",
            Assert.Throws<SampleException>(() => PredictiveController.Create(plain).Step(Reports(0), null)).Message);
        var estimating = PredictiveController.Create(Scenario.Parse(Growth.WithoutHorizon));
        Assert.Contains("'horizon'", Assert.Throws<SampleException>(() => estimating.Step(State(0, 1), null)).Message);
    }

    private static Sample State(double time, double ill) => new(time, new Dictionary<string, double> { ["I"] = ill });

    private static Sample Reports(double time, params double[] days) =>
        Sample.OfReports(time, [.. days.Select(day => new SeriesReport("ill", day, day, Math.Round(Growth.At(day))))], []);

    private static double RateIn(Plan plan) =>
        (Math.Log(plan.States[0][^1] / plan.States[0][0]) / (plan.Schedule.End - plan.Schedule.Start)) + plan.Schedule.Mean(0);
}
