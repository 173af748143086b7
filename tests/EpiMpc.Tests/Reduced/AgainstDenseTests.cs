using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Reduced;
using EpiMpc.Optimization.Robust;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Tests.Optimization;

namespace EpiMpc.Tests.Reduced;

/// <summary>On small models the dense solver, which shares no steps with the reduced one, gives the right answers.</summary>
public sealed class AgainstDenseTests
{
    [Theory]
    [InlineData("seir-stockpile")]
    [InlineData("seir-supply-and-cap")]
    [InlineData("simr")]
    [InlineData("hospital")]
    public void A_built_in_scenario_with_held_controls_costs_the_same(string name) =>
        Assert.Null(Difference(Scenario.Load(name).WithControlsHeld(), tolerance: 2e-4));

    [Fact]
    public void Random_problems_with_rules_and_functionals_cost_the_same()
    {
        IEnumerable<string> differences = Enumerable.Range(0, Trials.OutOf(25))
            .Select(seed => HeldFamilyTests.Build(seed).Scenario)
            .Where(scenario => !scenario.Horizon!.IsFree)
            .Select(scenario => Difference(scenario, tolerance: 2e-3))
            .OfType<string>();

        Assert.Equal("", string.Join('\n', differences));
    }

    [Fact]
    public void A_bound_far_above_the_supply_changes_nothing()
    {
        string text =
            Scenario.Load("seir-supply-rate").Text.Replace("constraints:\n  path:\n", "constraints:\n  path:\n    - u <= 1\n");
        Scenario wide = Scenario.Parse(text.Replace("max: 1", "max: 1e9")).WithControlsHeld();

        Assert.Equal(1e9, wide.Controls[0].Max);
        Assert.Null(Difference(wide, tolerance: 2e-4));
    }

    [Fact]
    public void The_gradient_is_that_of_central_differences()
    {
        const double Nudge = 1e-6;
        Scenario scenario = Scenario.Parse("""
            model:
              states: {S: 0.9, I: 0.05}
              controls:
                u: {min: 0, max: 0.5, hold: 4}
                v: {min: 0.1, max: 0.3, hold: 5}
              dynamics:
                S: -(1 - u)*(0.6 + 0.1*sin(t))*S*I - v*S/10
                I: (1 - u)*(0.6 + 0.1*sin(t))*S*I - v*I
            objective:
              running: I + u^2*S
              terminal: I^2 + peak(I)^2 + at(10, S*I) + integral(v*I)^2
            constraints:
              path: [I <= 0.1, v*S <= 0.2]
              terminal: [S*I == 0.01]
            horizon: 20
            """);
        var problem = new ReducedProblem(TreeOf(scenario), Grid.Uniform(20) with { Substeps = 2 });
        var random = new Random(1);
        double[] point = [.. Enumerable.Range(0, problem.Space.Count).Select(_ => random.NextDouble())];
        Assert.True(problem.TryMeasure(point));
        double[] multipliers = [.. problem.Rows.Select(_ => random.NextDouble())];

        double[] gradient = problem.Gradient(costWeight: 2, multipliers);

        Assert.All(gradient.Index(), slope => Assert.Equal(
            (Lagrangian(slope.Index, Nudge) - Lagrangian(slope.Index, -Nudge)) / (2 * Nudge), slope.Item, 1e-6));

        double Lagrangian(int decision, double move)
        {
            Assert.True(problem.TrySimulate([.. point.Select((value, i) => i == decision ? value + move : value)]));
            return (2 * problem.Cost) + problem.Excesses.Zip(multipliers).Sum(row => row.First * row.Second);
        }
    }

    [Fact]
    public void Levels_obey_their_rules_and_come_near_the_best_sequence()
    {
        // The best of all allowed sequences costs 25.0051.
        Scenario scenario = Scenario.Load("tiers");

        Solution solution = SolveReduced(scenario);

        Assert.Equal(SolveStatus.Optimal, solution.Status);
        Assert.True(PlanningTask.Nominal(scenario).Decisions(solution.Plan!.Schedule.End).Allows(solution.Plan.Schedule));
        Assert.True(Referee.Simulate(scenario, solution.Plan.Schedule).ConstraintsMet);
        Assert.InRange(solution.Plan.Cost, 25.005, 1.02 * 25.0051);
        Assert.InRange(solution.LowerBound!.Value, 0.95 * 25.0051, 25.0051);
    }

    [Theory]
    [InlineData("x: 1.01", "u: {min: 0, max: 1, hold: 1}", "x <= 1")]
    [InlineData("x: 0.5", "u: {min: 0, max: 1, hold: 1, notice: 1, initial: 0.9}", "u <= 0.5")]
    public void A_limit_that_is_broken_before_any_decision_is_infeasible_on_the_first_grid(
        string state, string control, string limit)
    {
        Scenario scenario = Scenario.Parse($$"""
            model:
              states: {{{state}}}
              controls: {{{control}}}
              dynamics: {x: -(5 + u)*x}
            objective: {running: x + u^2}
            constraints: {path: [{{limit}}]}
            horizon: 4
            """);

        Solution solution = SolveReduced(scenario);

        Assert.Equal(SolveStatus.Infeasible, solution.Status);
        Assert.Contains($"'{limit}' cannot be met", solution.Message);
        Assert.InRange(solution.Plan!.Schedule.Intervals, 1, 48);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(0.01)]
    public void A_warm_start_from_almost_no_doses_finds_that_millions_are_best(double earlierDoses)
    {
        // The cost is least at doses = 1e6 whatever the state, and is then 1 for each unit of time.
        Scenario scenario = Scenario.Parse("""
            model:
              states: {x: 1}
              controls:
                doses: {min: 0, max: 5e6, hold: 1}
                u: {min: 0, max: 1, hold: 1}
              dynamics: {x: -x}
            objective: {running: 1 + (doses/1e6 - 1)^2 + u^2}
            horizon: 4
            """);
        var earlier = new Plan(Schedule.Constant(0, 4, [earlierDoses, earlierDoses]));

        Solution solution = new ReducedPlanner(TreeOf(scenario), CancellationToken.None)
            .SolveFrom(new Candidate(earlier, Softness.None, 0), Grid.Uniform(4), typicalCost: 4);

        Assert.Equal(SolveStatus.Optimal, solution.Status);
        Assert.Equal(4, solution.Plan!.Cost, 1e-3);
    }

    private static ScenarioTree TreeOf(Scenario scenario) => new([PlanningTask.Nominal(scenario)], [1], scenario.Period);

    private static Solution SolveReduced(Scenario scenario) =>
        new ReducedPlanner(TreeOf(scenario), CancellationToken.None).Refine(period: 1, costTolerance: 1e-4);

    private static string? Difference(Scenario scenario, double tolerance)
    {
        Plan dense = Solver.Solve(scenario).Plan!;
        Solution reduced = SolveReduced(scenario);
        if (reduced is not { IsUsable: true, Plan: { } plan })
        {
            return $"{scenario.Origin}: {reduced.Status}: {reduced.Message}";
        }

        HeldControlTests.AssertObeys(PlanningTask.Nominal(scenario), plan);
        Assert.True(Referee.Simulate(scenario, plan.Schedule).ConstraintsMet, scenario.Origin);
        return plan.Cost <= dense.Cost + (tolerance * dense.Cost) + 1e-9
            ? null
            : $"{scenario.Origin}: {reduced.Status} at {plan.Cost}, against {dense.Cost}";
    }
}
