using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Optimization;

public sealed class FunctionalSolveTests
{
    [Theory]
    [InlineData("terminal: integral(x^2 + u^2)", "", 0.9640275801)] // The regulator costs tanh(2).
    [InlineData("terminal: x", "integral(u^2) <= 0.125", 0.5)] // The budget buys a constant speed of 1/4.
    [InlineData("terminal: sqrt(1 + integral(u^2))", "x == 3", 1.7320508076)]
    [InlineData("running: u^2", "'at(0.77, x) == 2'", 1 / 0.77)]
    [InlineData("running: u^2", "'at(0.5, x) >= 2', 'at(2, x) <= -1'", 8)]
    [InlineData("running: u^2, terminal: 'at(1, x)^2 + at(0, x)'", "", 1.5)]
    [InlineData("terminal: peak(u)", "x >= 4", 1.5)]
    [InlineData("terminal: peak(abs(u))", "x <= -2", 1.5)]
    [InlineData("running: u^2, terminal: 2*peak(x)", "", 2)] // The first state is the peak.
    [InlineData("running: (u - 1)^2", "peak(x) <= 2", 0.5)]
    [InlineData("running: (u - 1)^2, terminal: peak(x)", "", 2.5)] // The speed is 1/2.
    [InlineData("running: (u - 1)^2, terminal: '9*max(peak(x) - 2, 0)'", "", 0.5)]
    [InlineData("running: (u - 1)^2", "peak(x) >= 2.5, x <= 2.8", 0.02)] // The lower limit is met anyway.
    [InlineData("terminal: -x", "peak(u + x) <= 3", -2.7293294335)] // It follows x' = 3 - x, to 3 - 2 exp(-2).
    public void A_functional_has_its_closed_form(string objective, string constraints, double cost)
    {
        Scenario scenario = Integrator(objective, constraints);

        Solution solution = Solver.Solve(scenario);

        Assert.True(solution.Status == SolveStatus.Optimal, solution.Message);
        Assert.Equal(cost, solution.Plan!.Cost, 2e-4 * Math.Max(1, Math.Abs(cost)));
        Assert.Equal(Referee.Simulate(scenario, solution.Plan.Schedule).Cost, solution.Plan.Cost, 1e-4);
    }

    [Fact]
    public void A_budget_of_distancing_buys_the_lowest_peak()
    {
        Scenario scenario = Scenario.Parse("""
            name: lowest-peak
            model:
              states: {S: 0.99, I: 0.01}
              controls: {u: {min: 0, max: 0.5}}
              dynamics: {S: -0.5*(1 - u)*S*I, I: 0.5*(1 - u)*S*I - 0.25*I}
            objective: {terminal: peak(I)}
            constraints: {terminal: [integral(u) <= 2.338063]}
            horizon: 100
            """);

        Referee.AssertOptimal(scenario, Solver.Solve(scenario), 0.1);
    }

    [Theory]
    [InlineData("running: u^2, terminal: -peak(x)", "")]
    [InlineData("running: u^2, terminal: (peak(x) - 2)^2", "")]
    [InlineData("running: u^2", "peak(x) >= 2")]
    [InlineData("running: u^2", "peak(x) == 2")]
    public void A_peak_that_is_rewarded_is_refused(string objective, string constraints)
    {
        var refusal = Assert.Throws<ScenarioException>(() => Solver.Solve(Integrator(objective, constraints)));

        Assert.Contains("can only keep 'peak(x)' low", refusal.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_budget_holds_while_a_peak_gives_way()
    {
        // The budget of 1 is spread so that x falls, and still x + 2 t peaks at the end, at 5 - sqrt(2).
        Solution solution = Solver.Solve(Integrator("running: u^2", "integral(u^2) <= 1, peak(x + 2*t) <= 2"));

        Assert.Equal(SolveStatus.Infeasible, solution.Status);
        Assert.True(solution.Constraints[0].IsMet);
        Assert.Equal(5 - Math.Sqrt(2), solution.Constraints[1].Quantity, 1e-3);
    }

    [Theory]
    [InlineData("running: (u - 1)^2, terminal: peak(x)", 1.8, 1.84)] // Rising to the old peak is free.
    [InlineData("terminal: integral(u^2)^2 - 8*x", 1, -12)] // The slope 4 u (1 + u^2) - 8 vanishes at a speed of 1.
    [InlineData("running: u^2, terminal: 'at(0.5, x)^2 + x^2'", 3, 9.5)]
    [InlineData("running: u^2, terminal: 'at(1.5, x)^2'", 3, 2.0 / 3)]
    public void The_past_counts_in_a_warm_start(string objective, double past, double cost)
    {
        Scenario scenario = Integrator(objective, "");
        Plan earlier = Solver.Solve(scenario).Plan!;
        var task = new PlanningTask(scenario.WithPast([past]), 1, [1], 2, 2);

        Solution solution = new Planner(task, default).SolveFrom(new Candidate(earlier, Softness.None, 0), Grid.Uniform(50), 1);

        Assert.Equal(SolveStatus.Optimal, solution.Status);
        Assert.Equal(cost, solution.Plan!.Cost, 1e-5);
    }

    private static Scenario Integrator(string objective, string constraints) => Scenario.Parse($$$"""
        name: integrator
        model: {states: {x: 1}, controls: {u: {min: -5, max: 5}}, dynamics: {x: u}}
        objective: { {{{objective}}} }
        constraints: {terminal: [{{{constraints}}}]}
        horizon: 2
        """);
}
