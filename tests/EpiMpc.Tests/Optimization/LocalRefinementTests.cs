using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Optimization;

public sealed class LocalRefinementTests
{
    [Fact]
    public void Rao_and_Meases_problem_reaches_its_published_cost_on_a_small_grid()
    {
        Scenario scenario = Tracking(start: 1, rate: "u - y^3", target: "0", "constraints: {terminal: [y == 1.5]}");

        Plan plan = Referee.AssertOptimal(scenario, Solver.Solve(scenario), 3.36206);

        Assert.InRange(plan.Schedule.Intervals, 1, 3000);
    }

    // From a distance d, the layer costs d²/2. A jump of the target is met half way, with such a layer on each side.
    [Theory]
    [InlineData(1, "0", 0.5)]
    [InlineData(0, "step(t - 3333.3)", 0.25)]
    [InlineData(2, "step(t - 1234.5) - step(t - 8765.4)", 2.5)]
    public void Layers_are_found_wherever_they_are(double start, string target, double cost)
    {
        Scenario scenario = Tracking(start, "u", target);

        Plan plan = Referee.AssertOptimal(scenario, Solver.Solve(scenario), cost);

        Assert.InRange(plan.Schedule.Intervals, 1, 5000);
    }

    [Fact]
    public void A_problem_without_layers_keeps_its_uniform_grid() =>
        Assert.True(Grid.Of(Solver.Solve(Scenario.Load("simr")).Plan!.Schedule).IsUniform);

    // Refinement that is content with a fifth of the cost stops with an error far above a thousandth.
    [Fact]
    public void An_answer_with_a_large_estimated_error_is_feasible_and_not_optimal()
    {
        Scenario scenario = Tracking(start: 1, "u", "0", horizon: 200);

        Solution solution = new Planner(PlanningTask.Nominal(scenario), default).Refine(MeshRefinement.AnyPeriod, 0.2);

        Assert.Equal(SolveStatus.Feasible, solution.Status);
        Assert.Contains("% from the optimum", solution.Message);
        Assert.InRange(solution.Plan!.Cost - 0.5, 5e-4, solution.CostErrorEstimate!.Value);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_steps_grid_is_fine_at_its_start_and_at_the_dates_where_the_nominal_plan_is(bool isReceding)
    {
        Scenario scenario = Tracking(1, "u", "tanh(t - 5555)", isReceding ? "mpc: {period: 1000, horizon: receding}" : "");
        Schedule nominal = Solver.Solve(scenario).Plan!.Schedule;
        double end = isReceding ? 13_000 : 10_000;

        Grid grid = GridWindow.ForStep(nominal, new PlanningTask(scenario, 3000, [0], end, end), period: 1000);

        double[] times = grid.Times(3000, end);
        Assert.All(times.Zip(times.Skip(1)), pair => Assert.True(pair.Second - pair.First > 1e-4));
        Assert.InRange(times.Count(time => time < 3001), 10, 500);
        Assert.InRange(times.Count(time => Math.Abs(time - 5555) < 1), 10, 500);
        Assert.Contains(times, time => Math.Abs(time - 4000) < 1e-8);
    }

    private static Scenario Tracking(double start, string rate, string target, string rest = "", double horizon = 10_000) =>
        Scenario.Parse(FormattableString.Invariant($$"""
            name: tracking
            model:
              states: {y: {{start}}}
              controls:
                u: {min: -50, max: 50}
              dynamics:
                y: {{rate}}
            objective:
              running: 0.5*((y - ({{target}}))^2 + u^2)
            horizon: {{horizon}}
            {{rest}}
            """));
}
