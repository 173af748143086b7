using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Reduced;
using EpiMpc.Optimization.Robust;
using EpiMpc.Optimization.Solving;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Reduced;

/// <summary>Kinks, infinite slopes and very wide bounds, in groups that do not meet.</summary>
public sealed class AwkwardModelTests
{
    private const int Groups = 3;

    // So many groups with held controls go to the reduced solver.
    private const int ManyGroups = 48;

    private const string Kinked = "x[g] + 3*abs(u[g] - 0.2)";

    [Fact]
    public void A_stall_at_a_kink_is_not_called_optimal()
    {
        Scenario scenario = Decay(Groups, Kinked);
        double dense = Solver.Solve(scenario).Plan!.Cost;

        Solution solution = SolveReduced(scenario);

        Assert.Equal(SolveStatus.Feasible, solution.Status);
        Assert.Contains("stalled", solution.Message);
        Assert.InRange(solution.Plan!.Cost, dense, 1.01 * dense);
    }

    [Fact]
    public void A_step_that_stalls_uses_its_plan()
    {
        var controller = PredictiveController.Create(Decay(ManyGroups, Kinked));
        Dictionary<string, double> state = Enumerable.Range(1, ManyGroups).ToDictionary(g => $"x[{g}]", _ => 0.1);

        Policy policy = controller.Step(new Sample(1, state), previous: null);

        // With so little x left, no gain in it outweighs the kink.
        Assert.Equal(PolicyStatus.Optimal, policy.Status);
        Assert.Contains("stalled", policy.Message);
        Assert.All(policy.Schedule.Controls, values => Assert.Equal(0.2, values[0], 0.01));
    }

    // The later optima need more than the first working range.
    [Theory]
    [InlineData("x[g] + u[g]^2", 10)]
    [InlineData("x[g] + 1e-4*u[g]^2", 100)]
    [InlineData("x[g] + (u[g] - 50)^2", 100)]
    public void A_bound_that_stands_for_none_is_not_stiff(string cost, double ampleBound)
    {
        double alone = Solver.Solve(Decay(1, cost, max: ampleBound)).Plan!.Cost;
        Scenario scenario = Decay(ManyGroups, cost, max: 1e9);

        Solution solution = Solver.Solve(scenario);

        Assert.True(Planners.IsReduced(PlanningTask.Nominal(scenario)));
        Assert.Equal(SolveStatus.Optimal, solution.Status);
        Assert.Equal(1, solution.Plan!.Cost / (ManyGroups * alone), 1e-3);
    }

    [Fact]
    public void An_infinite_slope_at_half_effort_leads_to_another_guess()
    {
        // The cost is least at u = 0.75, where it is 0.0275.
        Solution solution = SolveReduced(Decay(Groups, "(u[g] - 0.8)^2 + 0.1*sqrt((u[g] - 0.5)^2)"));

        Assert.Equal(SolveStatus.Optimal, solution.Status);
        Assert.Equal(Groups * 6 * 0.0275, solution.Plan!.Cost, 1e-4);
    }

    [Fact]
    public void An_infinite_slope_at_the_last_plan_leads_to_another_guess()
    {
        // The cost is least at u = 1/4, where it is 3/4.
        var idle = new Plan(Schedule.Constant(0, 6, [0, 0, 0]));

        Solution solution = PlannerOf(Decay(Groups, "1 + u[g] - sqrt(u[g])"))
            .SolveFrom(new Candidate(idle, Softness.None, 0), Grid.Uniform(6), typicalCost: 1);

        Assert.Equal(SolveStatus.Optimal, solution.Status);
        Assert.Equal(Groups * 6 * 0.75, solution.Plan!.Cost, 1e-2);
    }

    [Fact]
    public void A_reduced_solve_counts_towards_the_planning_time()
    {
        TimeSpan before = PlanningTime.Total;

        Solution solution = SolveReduced(Decay(Groups, "x[g] + u[g]^2"));

        Assert.True(PlanningTime.Total - before >= solution.Elapsed);
    }

    private static Scenario Decay(int groups, string cost, double max = 1) => Scenario.Parse(FormattableString.Invariant($$"""
        dimensions: {g: {{groups}}}
        model:
          states:
            x[g]: 1
          controls:
            u[g]: {min: 0, max: {{max}}, hold: 1}
          dynamics:
            x[g]: -u[g]*x[g]
        objective:
          running: sum(g, {{cost}})
        horizon: 6
        mpc: {period: 1, horizon: shrinking}
        """));

    private static ReducedPlanner PlannerOf(Scenario scenario) =>
        new(new ScenarioTree([PlanningTask.Nominal(scenario)], [1], scenario.Period), CancellationToken.None);

    private static Solution SolveReduced(Scenario scenario) => PlannerOf(scenario).Refine(period: 1, costTolerance: 1e-4);
}
