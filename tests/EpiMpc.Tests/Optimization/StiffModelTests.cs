using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Control.Policies;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Optimization;

public sealed class StiffModelTests
{
    private const string DosesRunOut = """
        name: doses-run-out
        model:
          parameters: {N: 1e6, beta: 0.5, gamma: 0.25, few: 1}
          states: {S: N - 1000, I: 1000}
          controls: {doses: {min: 0, max: 20000}}
          dynamics:
            S: 100 - beta*S*I/N - doses*S/(S + few)
            I: beta*S*I/N - gamma*I + 10
        objective: {running: I + 1e-3*doses}
        horizon: 200
        """;

    // The fast state follows the control at once, which leaves x' = u. The least cost is then tanh(T).
    private const string FastLag = """
        name: lag
        model: {states: {x: 1, v: 0}, controls: {u: {min: -5, max: 5}}, dynamics: {x: v, v: 1e8*(u - v)}}
        objective: {running: x^2 + u^2}
        horizon: 2
        mpc: {period: 0.25}
        """;

    [Fact]
    public void Doses_that_run_out_cost_what_three_arcs_do()
    {
        Scenario scenario = Scenario.Parse(DosesRunOut);

        Plan plan = Referee.AssertOptimal(scenario, Solver.Solve(scenario), 410_788);

        Assert.InRange(plan.Cost, 0, 410_788);
        Assert.InRange(plan.States[0].Min(), 0, 100);
    }

    [Theory]
    [InlineData(100)]
    [InlineData(1000)]
    public void Doses_that_tail_off_gently_solve_too(double few)
    {
        Scenario scenario = Scenario.Parse(DosesRunOut).WithParameters(new Dictionary<string, double> { ["few"] = few });

        Solution solution = Solver.Solve(scenario);

        Referee.AssertOptimal(scenario, solution, solution.Plan!.Cost);
    }

    [Fact]
    public void A_lag_of_a_hundred_millionth_changes_nothing()
    {
        Scenario scenario = Scenario.Parse(FastLag);

        Plan plan = Referee.AssertOptimal(scenario, Solver.Solve(scenario), Math.Tanh(2));

        Assert.True(plan.Substeps.AreImplicit);
    }

    [Fact]
    public void A_stiff_loop_costs_what_its_optimum_does()
    {
        Scenario scenario = Scenario.Parse(FastLag);
        var plant = SimulatedPlant.Create(scenario);

        ClosedLoop.Run(BuiltInPolicies.Create(PolicyKind.Mpc, scenario), plant, 2, (_, policy) =>
            Assert.NotEqual(PolicyStatus.Fallback, policy.Status));

        Assert.Equal(Math.Tanh(2), plant.Result().Cost, 1e-3);
    }

    // With 1,000 doses a day and 100 arrivals, the supply settles where the saturating factor is a tenth.
    [Theory]
    [InlineData("S/(S + 0.01)", 0.01 / 9)]
    [InlineData("S^2/(S^2 + 0.0001)", 0.01 / 3)]
    [InlineData("(1 - exp(-S/0.01))", 0.00105360516)]
    [InlineData("tanh(S/0.01)", 0.00100335348)]
    public void A_simulated_supply_runs_out_and_stays_at_its_balance(string factor, double balance)
    {
        Scenario scenario = Scenario.Parse($$$"""
            name: supply
            model: {states: {S: 1e5}, dynamics: {S: 100 - 1000*{{{factor}}} }}
            """);
        Simulator simulator = Simulator.OfModel(scenario, []);

        simulator.Advance(1e4, []);

        Assert.Equal(balance, simulator.State[0], 1e-7 * balance);
    }

    // This is the test equation of Prothero and Robinson, whose solution is sin t whatever the rate.
    [Theory]
    [InlineData("1e3")]
    [InlineData("1e6")]
    [InlineData("1e9")]
    public void A_simulation_follows_a_slow_solution_under_a_fast_rate(string rate)
    {
        Scenario scenario = Scenario.Parse($$$"""
            name: forced
            model: {states: {x: 2, total: 0}, dynamics: {x: {{{rate}}}*(2 + sin(t) - x) + cos(t), total: x}}
            """);
        Simulator simulator = Simulator.OfModel(scenario, []);

        simulator.Advance(20, []);

        Assert.Equal(2 + Math.Sin(20), simulator.State[0], 1e-8);
        Assert.Equal(41 - Math.Cos(20), simulator.State[1], 1e-8);
    }
}
