using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Scenarios;
using EpiMpc.Tests.Control;

namespace EpiMpc.Tests.Robust;

public sealed class RobustStepTests
{
    [Theory]
    [InlineData("x <= 0", 0)]
    [InlineData("x == 0", 0)]
    [InlineData("x <= 0", 24)]
    public void The_first_period_has_its_closed_form(string target, int followers)
    {
        // Enough other states bring in the dense recursion.
        int[] others = [.. Enumerable.Range(0, followers)];
        Policy policy = First(Steering.With(
            ("x <= 0", target),
            ("{x: 1}", $"{{x: 1{string.Concat(others.Select(k => $", y{k}: 1"))}}}"),
            ("x: b*u", "x: b*u" + string.Concat(others.Select(k => $"\n    y{k}: x - y{k}")))));

        Assert.Equal(PolicyStatus.Optimal, policy.Status);
        Assert.All(policy.Schedule.Controls[0], control => Assert.Equal(-3.0 / 8, control, 1e-5));
        Assert.Equal(11.0 / 32, policy.Plan.Cost, 1e-6);
        Assert.Collection(
            policy.Plan.Branches.Select(branch => branch.Schedule.Controls[0][^1]).Order(),
            weak => Assert.Equal(-5.0 / 8, weak, 1e-5),
            strong => Assert.Equal(-1.0 / 8, strong, 1e-5));
    }

    [Theory]
    [InlineData("max: most", "max: most, hold: horizon", -0.5, 0.5)] // One value must do for the weaker gain.
    [InlineData("max: most", "max: most, hold: 1, max_change: 0.1", -0.45, 0.415)] // It goes on to -0.55 or -0.35.
    [InlineData("max: most", "max: most, notice: 0.5, initial: 0", -0.5, 0.5)] // It is common from 0.5 to 1.5.
    [InlineData("max: most", "max: most, notice: 3, initial: -1", -1, 2)] // Nothing is left to choose.
    [InlineData("running: u^2", "terminal: integral(u^2)", -3.0 / 8, 11.0 / 32)]
    [InlineData("running: u^2", "running: u^2\n  terminal: peak(-u)", -3.0 / 8, 27.0 / 32)] // The two peaks add up to 1.
    [InlineData("x <= 0", "at(1.25, x) <= 0", -2.0 / 3, 2.0 / 3)] // Only the weaker gain has more to do: 2 (1 + u)².
    public void It_obeys_rules_and_counts_functionals(string old, string changed, double control, double cost)
    {
        Policy policy = First(Steering.With((old, changed)));

        Assert.Equal(PolicyStatus.Optimal, policy.Status);
        Assert.Equal(control, policy.Schedule.Controls[0][^1], 1e-3);
        Assert.Equal(cost, policy.Plan.Cost, 1e-5);
    }

    [Fact]
    public void It_agrees_with_the_scenarios_stacked_into_one_problem()
    {
        const string Rest = "horizon: 8\nmpc: {period: 2, scenarios: 2}\n";
        Policy policy = First(Scenario.Parse(Rest + """
            model:
              parameters: {c: 1}
              states: {s: 0.9, i: 0.1}
              controls: {u: {min: 0, max: 1.5}}
              dynamics: {s: -c*s*i - u*s, i: c*s*i - 0.4*i}
            objective: {running: i + 4*u^2}
            constraints: {path: [i <= 0.17], terminal: [i <= 0.04]}
            uncertainty: {c: {distribution: uniform, min: 0.8, max: 1.3}}
            """));

        // A steep price, which ends with the first period, keeps the two controls together.
        Scenario stacked = Scenario.Parse(Rest + """
            model:
              states: {s: 0.9, i: 0.1, z: 0.9, j: 0.1}
              controls: {u: {min: 0, max: 1.5}, v: {min: 0, max: 1.5}}
              dynamics: {s: -0.8*s*i - u*s, i: 0.8*s*i - 0.4*i, z: -1.3*z*j - v*z, j: 1.3*z*j - 0.4*j}
            objective: {running: "(i + 4*u^2 + j + 4*v^2)/2 + 1e6*max(0, 2 - t)*(u - v)^2"}
            constraints: {path: [i <= 0.17, j <= 0.17], terminal: [i <= 0.04, j <= 0.04]}
            """);
        Plan expected = new Planner(PlanningTask.Nominal(stacked), CancellationToken.None)
            .Solve(Grid.Uniform(policy.Plan.Schedule.Intervals)).Plan!;

        Assert.Equal(PolicyStatus.Optimal, policy.Status);
        Assert.Equal(0.17, expected.States[3].Max(), 1e-4);
        Assert.Equal(expected.Cost, policy.Plan.Cost, 1e-4 * expected.Cost);
        Assert.All(policy.Plan.Branches.OrderBy(branch => branch.Cost).Index(), each => Assert.All(
            each.Item.Schedule.Controls[0].Zip(expected.Schedule.Controls[each.Index]),
            pair => Assert.Equal(pair.Second, pair.First, 2e-3)));
    }

    [Fact]
    public void One_scenario_is_plain_mpc()
    {
        Scenario scenario = Loop.Edited("simr-uncertain", "  period: 2\n", "  period: 2\n  scenarios: 1\n")
            .WithParameters(new Dictionary<string, double> { ["c"] = 1.15 })
            .WithPlantParameter("c", "1.3", "test");
        Loop robust = new(scenario, PolicyKind.Robust), plain = new(scenario);

        Assert.Equal(plain.Finish().Cost, robust.Finish().Cost, 1e-4);
        Assert.Equal(plain.Policies.Select(policy => policy.Status), robust.Policies.Select(policy => policy.Status));
    }

    [Theory]
    [InlineData("simr-uncertain", "", "0.8 1.15 1.37 1.5")]
    [InlineData("seir-supply-and-cap", "uncertainty: {c: {distribution: uniform, min: 5e-4, max: 15e-4}}", "5e-4 7e-4 15e-4")]
    public void Every_plant_in_the_range_meets_the_constraints(string name, string uncertainty, string truths)
    {
        Scenario scenario = Scenario.Parse(Scenario.Load(name).Text + uncertainty);
        foreach (string truth in truths.Split(' '))
        {
            var loop = new Loop(scenario.WithPlantParameter("c", truth, "test"), PolicyKind.Robust);

            Assert.True(loop.Finish().ConstraintsMet, truth);
            Assert.All(loop.Policies[..^1], policy => Assert.Equal(PolicyStatus.Optimal, policy.Status));
        }
    }

    [Fact]
    public void A_target_out_of_one_scenarios_reach_is_missed_by_least()
    {
        Policy policy = First(Steering.With(("most: 5", "most: 0.4")));

        Assert.Equal(PolicyStatus.LeastViolation, policy.Status);
        Assert.Equal(1 - (2 * 0.4), Assert.Single(policy.Shortfalls).Amount, 1e-5);
        Assert.Equal(-0.4, policy.Schedule.Mean(0), 1e-5);
    }

    [Fact]
    public void Targets_that_only_sharing_puts_out_of_reach_are_missed_by_least()
    {
        // |1 + 2u| + |1 + 4u| is least at u = -1/4.
        Policy policy = First(Steering.With(("x <= 0", "x == 0"), ("period: 1", "period: 2")));

        Assert.Equal(PolicyStatus.LeastViolation, policy.Status);
        Assert.Equal(-0.25, policy.Schedule.Mean(0), 1e-4);
        Assert.Equal(0.5, Assert.Single(policy.Shortfalls).Amount, 1e-4);
    }

    [Fact]
    public void Out_of_time_it_follows_the_costliest_branch_and_then_recovers()
    {
        var loop = new Loop(Steering.With(("horizon: 2", "horizon: 3"), ("b: 1.5", "b: 1")), PolicyKind.Robust);
        double first = loop.Step().Schedule.Mean(0);
        Policy late = loop.Step(deadline: new CancellationToken(canceled: true));

        Assert.Equal(PolicyStatus.Fallback, late.Status);
        Assert.Equal(-(1 + first) / 2, late.Schedule.Mean(0), 1e-5);
        Assert.Equal(PolicyStatus.Optimal, loop.Step().Status);
        Assert.True(loop.Finish().ConstraintsMet);
    }

    [Fact]
    public void A_fallback_reports_what_the_worst_scenario_misses()
    {
        // The nominal plan is for a gain of 1.2, so one of 2 overshoots.
        var loop = new Loop(Steering.With(("x <= 0", "x == 0"), ("b: 1.5", "b: 1.2")), PolicyKind.Robust);
        Policy late = loop.Step(deadline: new CancellationToken(canceled: true));

        Assert.Equal((2 / 1.2) - 1, Assert.Single(late.Shortfalls).Amount, 1e-5);
    }

    [Fact]
    public void A_fallback_keeps_to_a_supply_limit_in_every_scenario()
    {
        Scenario scenario = Steering.With(("u^2", "(u - 1)^2"), ("terminal:\n    - x <= 0", "path: [b*u <= 1]"));
        Policy late = new Loop(scenario, PolicyKind.Robust).Step(deadline: new CancellationToken(canceled: true));

        Assert.Equal(0.5, late.Schedule.Mean(0), 1e-4);
        Assert.Empty(late.Shortfalls);
    }

    [Fact]
    public void Uncertain_bounds_hold_at_their_tightest()
    {
        Policy policy = First(Steering.With(("min: -most", "min: -0.45*b")));

        Assert.Equal(PolicyStatus.LeastViolation, policy.Status);
        Assert.Equal(-0.45, policy.Schedule.Mean(0), 1e-5);
    }

    [Fact]
    public void A_receding_horizon_repeats_the_closed_form()
    {
        var loop = new Loop(Steering.With(("period: 1", "period: 1, horizon: receding")), PolicyKind.Robust);
        for (int step = 0; step < 3; step++)
        {
            Assert.Equal(-3.0 / 8 * loop.Plant.State[0], loop.Step().Schedule.Mean(0), 1e-4);
        }
    }

    [Theory]
    [InlineData("horizon: 2", "horizon: {min: 1, max: 2}", "needs a fixed 'horizon'")]
    [InlineData("  b: {dist", "  x: {dist", "no parameter under 'uncertainty'")]
    [InlineData("scenarios: 2", "scenarios: 2.5", ":14: mpc.scenarios must be a whole number")]
    [InlineData("scenarios: 2", "scenarios: 0", ":14: mpc.scenarios")]
    [InlineData("scenarios: 2", "scenarios: 1e12", ":14: mpc.scenarios is over the limit")]
    [InlineData("min: -most, max: most", "min: -b, max: 0.5 - b", "no value of 'u'")]
    public void What_it_cannot_control_is_refused(string old, string replacement, string message) => Assert.Contains(
        message,
        Assert.Throws<ScenarioException>(() => First(Steering.With((old, replacement)))).Message,
        StringComparison.Ordinal);

    private static Policy First(Scenario scenario) => new Loop(scenario, PolicyKind.Robust).Step();
}
