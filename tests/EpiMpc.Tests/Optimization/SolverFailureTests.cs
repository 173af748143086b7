using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Optimization;

public sealed class SolverFailureTests
{
    [Fact]
    public void A_target_out_of_reach_is_missed_by_as_little_as_full_effort_misses_it()
    {
        Scenario scenario = Scenario.Parse(BuiltInScenarios.Text("simr").Replace("horizon: 20", "horizon: 5"));
        double least = Referee.Simulate(scenario, new Schedule([0, 5], [[0.8], [0.8]])).Constraints[0].Excess;

        Solution solution = Solver.Solve(scenario);

        ConstraintOutcome miss = AssertOneMiss(solution, "i <= 5e-4");
        Assert.Equal(least, miss.Excess, 1e-3 * least);
        Assert.Contains("at t = 5 ", solution.Message);
    }

    [Fact]
    public void A_short_supply_is_kept_and_the_cap_gives_way_as_little_as_it_can()
    {
        Scenario scenario = Scenario.Load("seir-supply-and-cap").WithParameters(new Dictionary<string, double> { ["V0"] = 125 });
        Scenario usingAll = Scenario.Parse(BuiltInScenarios.Text("seir-supply-and-cap").Replace("- u*S\n", "- 125\n"));
        ConstraintOutcome greedy = Referee.Simulate(usingAll, new Schedule([0, 20], [[0]])).Constraints[1];

        ConstraintOutcome miss = AssertOneMiss(Solver.Solve(scenario), "S <= Smax");

        // Using every dose is not quite the best, since infection removes susceptibles too.
        Assert.InRange(miss.Excess, 0.5 * greedy.Excess, 1.001 * greedy.Excess);
        Assert.Equal(20, miss.Time, 0.1);
    }

    [Theory]
    [InlineData("u + sqrt(2 - t)", "x^2", "the rate of x, 'u + sqrt(2 - t)', is not a number (NaN) at t = 2")]
    [InlineData("x^2 + 0*u", "u^2", "the rate of x, 'x^2 + 0*u', overflows at t = 1")]
    [InlineData("u", "log(-x)", "the running cost, 'log(-x)', is not a number (NaN) at t = 0")]
    public void A_numeric_fault_names_the_expression_and_the_time(string rate, string running, string expected)
    {
        Solution solution = Solver.Solve(Scenario.Parse($$$"""
            model: {states: {x: 1}, controls: {u: {min: 0, max: 1}}, dynamics: {x: '{{{rate}}}'}}
            objective: {running: '{{{running}}}'}
            horizon: 5
            """));

        Assert.Equal(SolveStatus.NotConverged, solution.Status);
        Assert.Null(solution.Plan);
        Assert.Contains(expected, solution.Message);
    }

    [Fact]
    public void A_long_solve_can_be_cancelled()
    {
        using var timer = new CancellationTokenSource();
        Scenario scenario = Scenario.Load("seir-eight-ages");
        new Thread(() =>
        {
            Thread.Sleep(30);
            timer.Cancel();
        }).Start();

        Assert.ThrowsAny<OperationCanceledException>(() => Solver.Solve(scenario, intervals: 4_000, timer.Token));
    }

    [Theory]
    [InlineData("simr", 0)]
    [InlineData("simr", 100_001)]
    [InlineData("seir-eight-ages", 50_000)]
    public void A_grid_past_the_limits_is_refused(string name, int intervals)
    {
        ScenarioException error = Assert.Throws<ScenarioException>(() => Solver.Solve(Scenario.Load(name), intervals));

        Assert.Contains($"intervals, not {intervals:N0}", error.Message);
    }

    private static ConstraintOutcome AssertOneMiss(Solution solution, string constraint)
    {
        Assert.Equal(SolveStatus.Infeasible, solution.Status);
        ConstraintOutcome miss = Assert.Single(solution.Constraints, outcome => !outcome.IsMet);
        Assert.Contains($"'{constraint}' cannot be met: the closest plan misses it by {miss.Excess:G5}", solution.Message);
        return miss;
    }
}
