using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Optimization;

public sealed class ClosedFormTests
{
    private const string Integrator = "model: {states: {x: 1}, controls: {u: {min: -1, max: 1}}, dynamics: {x: u}}";

    [Theory]
    [InlineData(1.0 / 9, 4)] // 4/(9 limit), along the limit for a while
    [InlineData(0.2, 2.24)] // 2 + 6 (1 - 4 limit)^2, touching it once
    public void Bryson_and_Denham_s_second_order_state_constraint(double limit, double cost) => AssertCost(cost, $$$"""
        model: {states: {x: 0, v: 1}, controls: {u: {min: -50, max: 50}}, dynamics: {x: v, v: u}}
        objective: {running: u^2/2}
        constraints: {path: [x <= {{{limit}}}], terminal: [x == 0, v == -1]}
        horizon: 1
        """);

    [Fact]
    public void The_double_integrator_stops_in_minimum_time() => AssertCost(1 + (2 * Math.Sqrt(1.5)), """
        model: {states: {x: 1, v: 1}, controls: {u: {min: -1, max: 1}}, dynamics: {x: v, v: u}}
        objective: {terminal: T}
        constraints: {terminal: [x == 0, v == 0]}
        horizon: {min: 0.1, max: 20}
        """);

    [Theory]
    [InlineData("5")]
    [InlineData("1e9")]
    public void A_regulator_follows_the_Riccati_equation_however_wide_its_bounds(string bound)
    {
        Plan plan = AssertCost(Math.Tanh(2), $$$"""
            model: {states: {x: 1}, controls: {u: {min: -{{{bound}}}, max: {{{bound}}} }}, dynamics: {x: u}}
            objective: {running: x^2 + u^2}
            horizon: 2
            """);

        Assert.Equal(-2 * Math.Tanh(2), plan.Costates[0][0], 1e-3);
    }

    [Theory]
    [InlineData("x^2", 1.0 / 3)]
    [InlineData("abs(x)", 0.5)]
    [InlineData("max(x, 0.5)", 1.375)]
    public void Full_effort_gives_way_to_a_singular_arc_or_a_kink(string running, double cost) =>
        AssertCost(cost, $"{Integrator}\nobjective:\n  running: {running}\nhorizon: 2.5");

    // The control is 3t.
    [Fact]
    public void Coefficients_may_depend_on_time() => AssertCost(3, """
        model: {states: {x: 0}, controls: {u: {min: -9, max: 9}}, dynamics: {x: t*u}}
        objective: {running: u^2}
        constraints: {terminal: [x == 1]}
        horizon: 1
        """);

    // The control is 1 - exp(-2000 (1 - t)).
    [Fact]
    public void A_fast_rate_is_followed_stably_on_any_grid()
    {
        const string Fast = """
            model: {states: {x: 0}, controls: {u: {min: -3, max: 3}}, dynamics: {x: 2000*(u - x)}}
            objective: {running: u^2 - 2*x}
            horizon: 1
            """;

        AssertCost(-1 + (1.5 / 2000), Fast);
        Assert.Equal(-0.9 - (0.1 * 0.995 * 0.995), Solver.Solve(Scenario.Parse(Fast), intervals: 10).Plan!.Cost, 1e-4);
    }

    // The epidemic runs free until it fills the wards, and is then held there until herd immunity.
    [Theory]
    [InlineData(1, 0.05)]
    [InlineData(6e7, 0.02)]
    public void The_least_lockdown_under_a_cap_is_set_by_the_free_peak(double population, double cap)
    {
        const double Start = 1 - 1e-4, Immune = 1.0 / 3, Recovery = 0.1;
        double peak = 1 - Immune - (Immune * Math.Log(Start / Immune));

        AssertCost((peak - cap) / (Recovery * cap), $$$"""
            model:
              parameters: {N: {{{population}}} }
              states: {S: (1 - 1e-4)*N, I: 1e-4*N}
              controls: {u: {min: 0, max: 0.8}}
              dynamics: {S: -(1 - u)*0.3*S*I/N, I: (1 - u)*0.3*S*I/N - 0.1*I}
            objective: {running: u}
            constraints: {path: [I <= {{{cap}}}*N], terminal: [S <= N/3]}
            horizon: 400
            """);
    }

    // Full effort throughout, which costs 20 orders of magnitude less than half of it.
    [Fact]
    public void A_cost_far_below_that_of_careless_controls_is_still_minimised() => AssertCost(1 - Math.Exp(-50), """
        model: {states: {x: 1}, controls: {u: {min: 0, max: 4}}, dynamics: {x: (3 - u)*x}}
        objective: {running: x}
        horizon: 50
        """);

    // All of the budget goes to u while the time left exceeds 1, and to v after that.
    [Theory]
    [InlineData("1 <= u + v <= 1")]
    [InlineData("0 <= u + v - 1 <= 0")]
    public void Two_constraints_may_pin_a_total(string constraint) => AssertCost(-2.5, $$$"""
        model: {states: {x: 0}, controls: {u: {min: 0, max: 1}, v: {min: 0, max: 1}}, dynamics: {x: u}}
        objective: {running: -x - v}
        constraints: {path: [{{{constraint}}}]}
        horizon: 2
        """);

    private static Plan AssertCost(double cost, string yaml)
    {
        Scenario scenario = Scenario.Parse(yaml);
        return Referee.AssertOptimal(scenario, Solver.Solve(scenario), cost);
    }
}
