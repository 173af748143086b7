using EpiMpc.Optimization;
using EpiMpc.Optimization.Sweep;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Sweep;

public sealed class SweepSolverTests
{
    private const string Wide = "u: {min: -10, max: 10}";

    [Theory]
    [InlineData("seir-immigration", "Lambda2", 500, 55469.77)]
    [InlineData("seir-immigration", "Lambda2", 1000, 57734.30)]
    [InlineData("seir-immigration", "Lambda2", 2000, 61266.81)]
    [InlineData("seir-unlimited", "A", 0.1, 24.13350)]
    public void It_agrees_with_the_reference_and_the_direct_method(string name, string parameter, double value, double cost)
    {
        Scenario scenario = Scenario.Load(name).WithParameters(new Dictionary<string, double> { [parameter] = value });

        Plan sweep = Optimum(scenario), direct = Solver.Solve(scenario).Plan!;

        Assert.Equal(cost, sweep.Cost, 1e-4 * cost);
        Assert.Equal(direct.Cost, sweep.Cost, 1e-4 * cost);
        double largest = direct.Costates.Max(costates => Math.Abs(costates[0]));
        for (int i = 0; i < scenario.States.Length; i++)
        {
            Assert.Equal(direct.States[i][^1], sweep.States[i][^1], 1e-3 * direct.States[i].Max());
            Assert.Equal(direct.Costates[i][0], sweep.Costates[i][0], 1e-2 * largest);
        }
    }

    [Fact]
    public void It_solves_the_regulator_in_closed_form()
    {
        Plan plan = Optimum(Problem("x: 1", Wide, "x: u", "running: x^2 + u^2", 1));

        Assert.Equal(Math.Tanh(1), plan.Cost, 1e-5);
        Assert.Equal(-2 * Math.Tanh(1), plan.Costates[0][0], 2e-3);
        for (int k = 0; k < plan.Schedule.Intervals; k++)
        {
            Assert.Equal(-Math.Sinh(1 - plan.Schedule.Times[k]) / Math.Cosh(1), plan.Schedule.Controls[0][k], 2e-3);
        }
    }

    // In the first four the costate is constant. In the last, u = t - 1 until it meets its bound.
    [Theory]
    [InlineData(Wide, "x: u", "running: u^2, terminal: x^2", 0.5)]
    [InlineData(Wide, "x: u", "running: u^4, terminal: 4*x", 1)]
    [InlineData(Wide, "x: t*u", "running: u^2, terminal: 2*x", 5.0 / 3)]
    [InlineData(Wide + ", v: {min: -9, max: 9}", "x: u + v", "running: u^2 + u*v + v^2, terminal: 3*x + 1", 1)]
    [InlineData("u: {min: -0.5, max: 1}", "x: u", "running: 2*x + u^2", 41.0 / 24)]
    public void It_handles_terminal_costs_time_coupled_controls_and_bounds(
        string controls, string rate, string objective, double cost) =>
        Assert.Equal(cost, Optimum(Problem("x: 1", controls, rate, objective, 1)).Cost, 1e-4 * cost);

    // Doing nothing is stationary, costs 0 and beats every constant control, but u = cos(t) costs sin(2T)/2 < 0.
    [Fact]
    public void It_does_not_stop_on_a_saddle() => Assert.InRange(
        Optimum(Problem("x: 0", "u: {min: -1, max: 1}", "x: u", "running: u^2 - x^2", 1.7)).Cost, -1, Math.Sin(3.4) / 2);

    [Theory]
    [InlineData("seir-supply-rate", "the constraint")]
    [InlineData("seir-stockpile", "the constraint")]
    public void It_refuses_constraints(string name, string cause) => AssertRefused(Scenario.Load(name), cause);

    [Fact]
    public void It_refuses_a_free_final_time() =>
        AssertRefused(Problem("x: 1", Wide, "x: u", "running: x^2 + u^2", "{min: 1, max: 2}"), "the final time is free");

    [Fact]
    public void It_refuses_a_linear_control() =>
        AssertRefused(Problem("x: 1", Wide, "x: u", "running: x^2 + u", 1), "linear in 'u'");

    [Theory]
    [InlineData("x: u", "running: x^2 + (u^2 - 1)^2", "not strictly convex in 'u'")]
    [InlineData("x: u", "running: x^2 + w*u^2", "linear in 'u'")]
    [InlineData("x: 10*x^2 + 1e-3*u", "running: x + u^2", "overflows")]
    [InlineData("x: 9*x + u", "running: x^2 + u^2", "did not converge")]
    public void What_it_cannot_solve_has_a_cause_and_no_plan(string rate, string objective, string cause)
    {
        Solution solution = SweepSolver.Solve(Problem("x: 1", "u: {min: -20, max: 20}", rate, objective, 2), 100);

        Assert.Equal(SolveStatus.NotConverged, solution.Status);
        Assert.Null(solution.Plan);
        Assert.Contains(cause, solution.Message);
    }

    [Fact]
    public void A_coarse_grid_gets_a_caution_and_a_useless_one_no_answer()
    {
        Scenario scenario = Scenario.Load("seir-unlimited");

        Solution coarse = SweepSolver.Solve(scenario, 200), useless = SweepSolver.Solve(scenario, 4);

        Assert.Equal(200, coarse.Plan!.Schedule.Intervals);
        Assert.InRange(coarse.Plan.Cost - 24.13350, 0, coarse.CostErrorEstimate!.Value);
        Assert.Contains("use more intervals", coarse.Message);
        Assert.Equal(SolveStatus.NotConverged, useless.Status);
        Assert.Contains("too coarse", useless.Message);
    }

    [Fact]
    public void It_can_be_cancelled() => Assert.ThrowsAny<OperationCanceledException>(
        () => SweepSolver.Solve(Scenario.Load("seir-unlimited"), cancellation: new CancellationToken(canceled: true)));

    private static Scenario Problem(string states, string controls, string rates, string objective, object horizon) =>
        Scenario.Parse(FormattableString.Invariant($$"""
            name: small
            model:
              parameters: {w: 0}
              states: { {{states}} }
              controls: { {{controls}} }
              dynamics: { {{rates}} }
            objective: { {{objective}} }
            horizon: {{horizon}}
            """));

    private static Plan Optimum(Scenario scenario)
    {
        Solution solution = SweepSolver.Solve(scenario);
        Assert.Equal((SolveStatus.Optimal, ""), (solution.Status, solution.Message));
        return solution.Plan!;
    }

    private static void AssertRefused(Scenario scenario, string cause)
    {
        string message = Assert.Throws<ScenarioException>(() => SweepSolver.Solve(scenario)).Message;
        Assert.Contains(cause, message);
        Assert.EndsWith("use --method direct", message);
    }
}
