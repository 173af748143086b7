using CsCheck;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.SingleGrid;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Tests.Optimization;

public sealed class PlanningStepsTests
{
    // The optimal cost is tanh 1, since the Riccati equation is P' = P² - 1 with P(1) = 0.
    private const string Regulator = """
        model: {states: {x: 1}, controls: {u: {min: -5, max: 5}}, dynamics: {x: u}}
        objective: {running: x^2 + u^2}
        horizon: 1
        """;

    [Fact]
    public void A_smoothed_maximum_lies_above_the_true_one_by_at_most_half_its_width()
    {
        var model = new SymbolicModel(Scenario.Parse(Regulator.Replace("x^2 + u^2", "'max(x, u)'", StringComparison.Ordinal)));
        var kinks = new KinkSmoothing(model, [model.RunningCost]);
        var smoothed =
            new Interpreter([kinks.Smoothed(model.RunningCost)], [.. model.States, .. model.Controls, .. kinks.Widths]);
        Gen.Select(Gen.Double[-10, 10], Gen.Double[-10, 10], Gen.Double[1e-6, 1]).Seeded().Sample(
            (x, u, width) => Assert.InRange(smoothed.Evaluate([x, u, width])[0] - Math.Max(x, u), -1e-12, (width / 2) + 1e-12),
            threads: 1);
    }

    [Theory]
    [InlineData(1e-3)]
    [InlineData(1e-5)]
    [InlineData(1e-7)]
    public void Mesh_refinement_meets_its_tolerance_and_does_not_understate_its_error(double tolerance)
    {
        var planner = new Planner(PlanningTask.Nominal(Scenario.Parse(Regulator)), CancellationToken.None);
        Solution solution = planner.Refine(MeshRefinement.AnyPeriod, tolerance);
        double error = Math.Abs(solution.Plan!.Cost - Math.Tanh(1));
        Assert.InRange(error, 0, tolerance * Math.Tanh(1));
        Assert.InRange(solution.CostErrorEstimate!.Value, error, 10 * error);
    }

    [Fact]
    public void The_exact_penalty_finds_the_least_violation_and_leaves_it_out_of_the_cost()
    {
        // Full effort reaches x = 6, which misses the target by 40% of its bound and costs 25.
        PlanningTask task = PlanningTask.Nominal(Scenario.Parse("""
            model: {states: {x: 1}, controls: {u: {min: -5, max: 5}}, dynamics: {x: u}}
            objective: {running: u^2}
            constraints: {terminal: [x == 10]}
            horizon: 1
            """));
        InitialGuesses guesses = InitialGuesses.Find(task, new PlanChecker(task, SimulationModel.Of(task.Scenario), default));
        var solver = new GridSolver(task, CompiledScenario.Of(task.Scenario), default) { TypicalCost = guesses.TypicalCost };
        var options = new GridOptions(GridOptions.FullTolerance, GridOptions.ColdBarrier) { Softness = Softness.States };
        GridResult result = solver.Solve(guesses.Plans[0], Grid.Uniform(20), options);
        Assert.Equal(0.4, result.Violation, 1e-6);
        Assert.Equal(25, result.Plan!.Cost, 1e-4);
    }
}
