using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Control;

/// <summary>The controller answers, and truthfully, whatever the sample and however the solve goes.</summary>
public sealed class AdversityTests
{
    private static readonly CancellationToken Passed = new(canceled: true);

    [Fact]
    public void An_impossible_target_gets_full_effort_and_the_run_recovers()
    {
        Scenario scenario = Scenario.Load("simr-uncertain");
        var loop = new Loop(scenario);
        while (loop.Plant.Time < 15)
        {
            loop.Step();
        }

        Sample outbreak = loop.Sample(("i", 0.05));
        Policy desperate = loop.Controller.Step(outbreak, loop.Last);

        var fullEffort = Simulator.OfModel(scenario, []);
        fullEffort.Restart(outbreak.Time, [.. scenario.StateNames.Select(name => outbreak.State[name])]);
        fullEffort.Advance(20, [.. scenario.Controls.Select(control => control.Max)]);
        Shortfall shortfall = Assert.Single(desperate.Shortfalls);
        Assert.Equal((PolicyStatus.LeastViolation, "i <= 5e-4", 20), (desperate.Status, shortfall.Constraint, shortfall.Time));
        Assert.Equal(fullEffort.State[1] - 5e-4, shortfall.Amount, 1e-3 * shortfall.Amount);

        loop.Plant.Follow(desperate.Schedule);
        Assert.Equal(PolicyStatus.Optimal, loop.Controller.Step(loop.Sample(), desperate).Status);
    }

    [Theory]
    [InlineData(false, PolicyStatus.LeastViolation)]
    [InlineData(true, PolicyStatus.Fallback)]
    public void A_cap_on_a_state_gives_way_and_a_supply_limit_does_not(bool isLate, PolicyStatus expected)
    {
        Scenario scenario = Scenario.Load("seir-supply-and-cap");
        var loop = new Loop(scenario);
        loop.Step();
        Sample surge = loop.Sample(("S", 5000));

        Policy policy = loop.Controller.Step(surge, loop.Last, isLate ? Passed : default);

        loop.Plant.Restart(surge.Time, [.. scenario.StateNames.Select(name => surge.State[name])]);
        loop.Plant.Follow(policy.Plan.Schedule);
        SimulationResult result = loop.Plant.Result();
        Assert.Equal(expected, policy.Status);
        Assert.Equal([true, false], result.Constraints.Select(outcome => outcome.IsMet));
        Assert.Equal(result.Constraints[1].Constraint.Text, Assert.Single(policy.Shortfalls).Constraint);
        Assert.Equal(result.Cost, policy.Plan.Cost, 1e-4 * result.Cost);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void An_overdrawn_stockpile_gives_out_nothing_more(bool isLate)
    {
        var loop = new Loop(Scenario.Load("seir-stockpile"));
        loop.Step();

        Policy policy = loop.Controller.Step(loop.Sample(("W", 9000)), loop.Last, isLate ? Passed : default);

        Assert.Equal(isLate ? PolicyStatus.Fallback : PolicyStatus.LeastViolation, policy.Status);
        Assert.All(policy.Plan.Schedule.Controls[0], rate => Assert.Equal(0, rate, 1e-9));
        Assert.Single(policy.Shortfalls);
    }

    [Fact]
    public void A_passed_deadline_gives_the_rest_of_the_last_plan_and_spoils_nothing()
    {
        var loop = new Loop(Scenario.Load("simr"));
        Schedule first = loop.Step().Plan.Schedule;

        Policy late = loop.Step(deadline: Passed);

        Assert.Equal(PolicyStatus.Fallback, late.Status);
        Assert.Contains("deadline", late.Message, StringComparison.Ordinal);
        Assert.Equal(first.Controls[0].TakeLast(late.Plan.Schedule.Intervals), late.Plan.Schedule.Controls[0]);
        Assert.Equal(PolicyStatus.Optimal, loop.Step().Status);
        Assert.True(loop.Finish().ConstraintsMet);
    }

    [Theory]
    [InlineData("shrinking")]
    [InlineData("receding")]
    public void A_deadline_that_no_solve_can_meet_still_gives_a_schedule_for_every_period(string horizon)
    {
        var loop = new Loop(Loop.Edited("simr", "horizon: shrinking", $"horizon: {horizon}\n  deadline: 1e-6"));
        for (int step = 1; step <= (horizon == "receding" ? 13 : 10); step++)
        {
            Policy policy = loop.Step();

            Assert.Equal((PolicyStatus.Fallback, 2.0 * step), (policy.Status, policy.Schedule.End));
        }
    }

    [Theory]
    [InlineData(1e300)]
    [InlineData(-5)]
    [InlineData(0)]
    public void An_absurd_sample_gets_finite_controls_within_bounds_and_spoils_nothing(double infected)
    {
        var loop = new Loop(Scenario.Load("simr"));
        loop.Step();

        Policy policy = loop.Step(loop.Sample(("i", infected)));

        Assert.All(policy.Plan.Schedule.Controls.SelectMany(values => values), value => Assert.InRange(value, 0, 0.8));
        Assert.All([policy.Plan.Cost, .. policy.Plan.States.SelectMany(values => values)], value =>
            Assert.True(double.IsFinite(value)));
        Assert.Equal(PolicyStatus.Optimal, loop.Step().Status);
    }
}
