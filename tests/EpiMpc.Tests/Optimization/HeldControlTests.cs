using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Tests.Optimization;

public sealed class HeldControlTests
{
    [Theory]
    [InlineData("hold: 2", "(u - t)^2", 5, 17.0 / 12)] // A block of length L misses the ramp by L^3/12.
    [InlineData("hold: horizon", "x^2 + u^2", 2, 8.0 / 7)] // The cost is 2 + 4 u + 14 u^2/3.
    [InlineData("hold: 1, max_change: 2, initial: 0", "5 - u", 4, 4)] // It climbs 2, 4, 5, 5.
    [InlineData("hold: 1, max_change: 0", "(u - t)^2", 3, 2.25)]
    [InlineData("hold: 1, max_change: 0, initial: 1", "(u - t)^2", 3, 3)]
    [InlineData("change_cost: 0.25", "(u - t)^2", 2, 1.0 / 3)] // The ramp is cut off the root of the price from each end.
    [InlineData("hold: 1, change_cost: 0.4", "(u - t)^2", 2, (1.0 / 6) + 0.32)] // Each value gives way by half the price.
    [InlineData("hold: 1, change_cost: 9, initial: 3", "(u - 1)^2", 2, 8)] // No change is worth its price.
    [InlineData("hold: 1, change_cost: 1e8, initial: 3", "(u - 1)^2", 2, 8)]
    [InlineData("change_cost: 1e6", "(u - t)^2", 2, 2.0 / 3)]
    [InlineData("notice: 0.77, initial: 3", "(u - 1)^2", 2, 4 * 0.77)]
    [InlineData("notice: 0.77, initial: 3, hold: 0.5, change_cost: 1", "(u - 1)^2", 2, 4 + 1.75)]
    [InlineData("notice: 9, initial: 3", "(u - 1)^2", 2, 8)]
    public void A_restricted_control_has_its_closed_form(string rules, string running, double horizon, double cost)
    {
        Scenario scenario = Scenario.Parse(FormattableString.Invariant($$$"""
            name: integrator
            model: {states: {x: 1}, controls: {u: {min: -5, max: 5, {{{rules}}} }}, dynamics: {x: u}}
            objective: {running: {{{running}}} }
            horizon: {{{horizon}}}
            """));

        Plan plan = Referee.AssertOptimal(scenario, Solver.Solve(scenario), cost);

        AssertObeys(PlanningTask.Nominal(scenario), plan);
    }

    [Fact]
    public void A_control_with_no_real_bound_comes_down_from_a_large_initial_value()
    {
        Scenario scenario = Scenario.Parse("""
            name: wide
            model:
              states: {x: 1}
              controls: {u: {min: 0, max: 1e9, hold: 0.25, max_change: 2000, initial: 9000}}
              dynamics: {x: u - x}
            objective: {running: u}
            horizon: 2
            """);

        Referee.AssertOptimal(scenario, Solver.Solve(scenario), (7000 + 5000 + 3000 + 1000) * 0.25);
    }

    [Fact]
    public void A_held_control_and_a_free_one_mix()
    {
        // The free control leaves (t - u)^2/2, and each block misses the ramp by 1/12.
        Scenario scenario = Scenario.Parse("""
            name: mixed
            model: {states: {x: 0}, controls: {v: {min: -5, max: 5}, u: {min: -5, max: 5, hold: 1}}, dynamics: {x: u + v}}
            objective: {running: (u + v - t)^2 + v^2}
            horizon: 3
            """);

        Plan plan = Referee.AssertOptimal(scenario, Solver.Solve(scenario), 3.0 / 24);

        Assert.Equal([0.5, 1.5, 2.5], plan.Schedule.Controls[1].Distinct().Select(value => Math.Round(value, 5)));
    }

    [Theory]
    [InlineData("u <= 3 - t", -3)] // Each block must keep the limit of its end.
    [InlineData("u <= 1 + t", -6)] // Each block must keep the limit of its start.
    [InlineData("u <= 1 + 2*step(t - 1) - step(t - 2)", -6)] // A jump at a boundary binds only its own side.
    [InlineData("u + x <= 4", -3.5)] // Each block covers half of what is left.
    [InlineData("u <= 1 + (t - 1.4)^2", -3.52)] // The limit is lowest inside the second block.
    public void A_limit_on_a_held_control_holds_at_every_moment(string limit, double cost)
    {
        Scenario scenario = Scenario.Parse($$$"""
            name: supply
            model: {states: {x: 0}, controls: {u: {min: 0, max: 5, hold: 1}}, dynamics: {x: u}}
            objective: {running: -u}
            constraints: {path: [{{{limit}}}]}
            horizon: 3
            """);

        Plan plan = Referee.AssertOptimal(scenario, Solver.Solve(scenario), cost);

        Assert.InRange(plan.Schedule.Intervals, 1, 1_000);
    }

    [Fact]
    public void Two_held_values_keep_a_cap_between_decisions_as_a_direct_search_finds()
    {
        Scenario scenario = Outbreak("hold: 40", cap: 0.05);
        double best =
            DirectSearch.Minimize(first => DirectSearch.Minimize(second => PenalizedCost(first, second), 0, 0.8), 0, 0.8);

        Solution solution = Solver.Solve(scenario);

        AssertObeys(PlanningTask.Nominal(scenario), Referee.AssertOptimal(scenario, solution, solution.Plan!.Cost));
        Assert.Equal(best, solution.Plan.Cost, 3e-4 * best);

        double PenalizedCost(double first, double second)
        {
            SimulationResult result = Referee.Simulate(scenario, Schedule.Create([0, 40, 80], [[first, second]]));
            return result.Cost + (1e4 * Math.Max(0, result.Constraints[0].Excess));
        }
    }

    [Fact]
    public void The_least_violation_is_that_of_the_fastest_climb_that_the_rules_allow()
    {
        Scenario scenario = Outbreak("hold: 10, max_change: 0.2, initial: 0, change_cost: 0.1", cap: 0.02);
        Schedule fastest = Schedule.Create([0, 10, 20, 30, 80], [[0.2, 0.4, 0.6, 0.8]]);

        Solution solution = Solver.Solve(scenario);

        Assert.Equal(SolveStatus.Infeasible, solution.Status);
        AssertObeys(PlanningTask.Nominal(scenario), solution.Plan!);
        Assert.Equal(Referee.Simulate(scenario, fastest).Constraints[0].Quantity, solution.Constraints[0].Quantity, 1e-5);
    }

    [Fact]
    public void A_warm_start_from_a_free_plan_finds_the_held_one_under_commitments()
    {
        Scenario free = Outbreak("baseline: 0", cap: 0.05);
        Plan earlier = Solver.Solve(free).Plan!;
        PlanningTask task = PlanningTask.Nominal(free.WithControlsHeld()) with
        {
            Start = 3,
            State = earlier.StateAt(3),
            Commitments = [new Commitment { InForce = new Change(0, 0.123), Announced = [new Change(5, 0.4)], FixedUntil = 10 }],
        };

        Solution warm = new Planner(task, default)
            .SolveFrom(new Candidate(earlier, Softness.None, 0), Grid.Uniform(150), earlier.Cost);
        Solution cold = new Planner(task, default).Solve(Grid.Uniform(150));

        Assert.Equal(SolveStatus.Optimal, warm.Status);
        AssertObeys(task, warm.Plan!);
        Assert.Equal([0.123, 0.4], warm.Plan!.Schedule.Controls[0].Distinct().Take(2));
        Assert.Equal(cold.Plan!.Cost, warm.Plan.Cost, 1e-4 * cold.Plan.Cost);
    }

    [Theory]
    [InlineData(0.7, SolveStatus.Optimal)]
    [InlineData(0.1, SolveStatus.Infeasible)]
    public void A_plan_that_is_fixed_throughout_is_only_simulated(double value, SolveStatus status)
    {
        Scenario scenario = Outbreak("hold: 10", cap: 0.05);
        PlanningTask task = PlanningTask.Nominal(scenario) with { Commitments = [FixedAt(value)] };

        Solution solution = new Planner(task, default).Solve(Grid.Uniform(50));

        Assert.Equal(status, solution.Status);
        Assert.Equal(0, solution.Iterations);
        Assert.Equal(Referee.Simulate(scenario, Schedule.Constant(0, 80, value)).Cost, solution.Plan!.Cost, 1e-6);
    }

    [Theory]
    [InlineData("u <= 1", 0)]
    [InlineData("u + v <= 1", 2)]
    public void A_fixed_control_may_use_up_a_limit_exactly(string limit, double cost)
    {
        Scenario scenario = Scenario.Parse($$$"""
            name: shared-supply
            model: {states: {x: 0}, controls: {u: {min: 0, max: 2}, v: {min: 0, max: 2}}, dynamics: {x: u + v}}
            objective: {running: (v - 1)^2}
            constraints: {path: [{{{limit}}}]}
            horizon: 2
            """);
        PlanningTask task = PlanningTask.Nominal(scenario) with { Commitments = [FixedAt(1), Commitment.None] };

        Solution solution = new Planner(task, default).Solve(Grid.Uniform(50));

        Assert.Equal(SolveStatus.Optimal, solution.Status);
        Assert.Equal(cost, solution.Plan!.Cost, 1e-3);
    }

    /// <summary>Asserts that a plan obeys the rules, with exactly one value in each block that is not free.</summary>
    internal static void AssertObeys(PlanningTask task, Plan plan)
    {
        DecisionGrid decisions = task.Decisions(plan.Schedule.End);
        Assert.True(decisions.Allows(plan.Schedule));
        foreach ((int j, ControlBlocks control) in decisions.Controls.Index())
        {
            foreach (Block block in control.Blocks.Where(block => block.Kind != BlockKind.Free))
            {
                ImmutableArray<double> values = plan.Schedule.Between(block.Start, block.End).Controls[j];
                Assert.All(values, value => Assert.Equal(block.Kind == BlockKind.Fixed ? block.Value : values[0], value));
            }
        }
    }

    private static Commitment FixedAt(double value) =>
        new() { Announced = [new Change(0, value)], FixedUntil = double.PositiveInfinity };

    private static Scenario Outbreak(string rules, double cap) => Scenario.Parse(FormattableString.Invariant($$$"""
        name: outbreak
        model:
          states: {S: 0.99, I: 0.01}
          controls: {u: {min: 0, max: 0.8, {{{rules}}} }}
          dynamics: {S: -0.5*(1 - u)*S*I, I: 0.5*(1 - u)*S*I - 0.25*I}
        objective: {running: u^2}
        constraints: {path: [I <= {{{cap}}}]}
        horizon: 80
        mpc: {period: 5}
        """));
}
