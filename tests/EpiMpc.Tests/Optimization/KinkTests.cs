using CsCheck;
using EpiMpc.Control;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Optimization;

public sealed class KinkTests
{
    [Theory]
    [InlineData("running: 0.01*I + 0.05*max(I - 0.01, 0)")]
    [InlineData("terminal: D")]
    public void Deaths_from_full_wards_cost_what_a_slack_does_in_other_solvers(string objective)
    {
        Scenario scenario = Scenario.Parse($$$"""
            name: overflow-deaths
            model:
              states: {S: 0.9997, I: 0.0003, B: 0, D: 0}
              controls: {u: {min: 0, max: 0.88}}
              dynamics:
                S: -0.36*(1 - u)*S*I
                I: 0.36*(1 - u)*S*I - 0.14*I
                B: u
                D: 0.01*I + 0.05*max(I - 0.01, 0)
            objective:
              {{{objective}}}
            constraints: {terminal: [B <= 100]}
            horizon: 700
            """);

        Plan plan = Referee.AssertOptimal(scenario, Solver.Solve(scenario), 0.110661);

        Assert.Equal(0.110661, plan.States[3][^1], 2e-5);
    }

    // From x = 1, with x' = u and |u| <= 1, over two units of time.
    [Theory]
    [InlineData("abs(x)", "0", 0.5)] // It falls to zero and rests there.
    [InlineData("max(max(x, -x), 0.5)", "0", 1.125)]
    [InlineData("-min(x, 2)", "0", -3.5)]
    [InlineData("w*max(x, 0) + 2*x^2", "0", 0.1875 - (1.25 / 8))] // The kink is concave, and x rests at a quarter.
    [InlineData("u^2", "9*abs(x)", 0.5)] // It just reaches zero.
    [InlineData("u^2", "w*max(x, 0)", -1.5)] // The reward is linear, so u is a half.
    [InlineData("abs(u) + 0.1*u^2", "9*max(x, 0)", 1.05)]
    public void A_kink_in_the_cost_has_its_closed_form(string running, string terminal, double cost)
    {
        Scenario scenario = Scenario.Parse($$$"""
            name: integrator
            model: {parameters: {w: -1}, states: {x: 1}, controls: {u: {min: -1, max: 1}}, dynamics: {x: u}}
            objective: {running: "{{{running}}}", terminal: "{{{terminal}}}"}
            horizon: 2
            """);

        Referee.AssertOptimal(scenario, Solver.Solve(scenario), cost);
    }

    // Only full effort passes the threshold. It costs 1 and moves x by 2, and every constant first guess moves nothing.
    [Theory]
    [InlineData("40*max(u - 0.95, 0)")]
    [InlineData("1 + tanh(400*(u - 0.95))")]
    public void A_plan_leaves_the_flat_side_of_a_threshold(string rate)
    {
        Scenario scenario = Threshold(rate, start: 1);

        Solution solution = Solver.Solve(scenario);

        Assert.InRange(Referee.AssertOptimal(scenario, solution, solution.Plan!.Cost).Cost, 2.9, 3 + 1e-4);
    }

    [Fact]
    public void A_step_leaves_the_flat_side_once_that_pays()
    {
        // At y = 0.4 effort costs more than it gains, and at y = 1 less.
        var controller = PredictiveController.Create(Threshold("40*max(u - 0.95, 0)", start: 0.4));
        Policy first = controller.Step(new Sample(0, new Dictionary<string, double> { ["x"] = 4, ["y"] = 0.4 }), null);

        Policy second = controller.Step(new Sample(0.25, new Dictionary<string, double> { ["x"] = 4, ["y"] = 1 }), first);

        Assert.Equal(0, first.Schedule.Controls[0][0], 1e-3);
        Assert.Equal(1, second.Schedule.Controls[0][0], 1e-3);
    }

    [Fact]
    public void An_interval_holds_every_value_that_its_expression_takes() =>
        Gen.Select(Gen.Enum<Operation>().Where(each => each > Operation.Variable), Gen.Double[-3, 3].Array[6]).Seeded().Sample(
            (operation, numbers) =>
            {
                Term[] variables = new ExpressionGraph().Variables(2);
                double[] left = [.. numbers[..3].Order()];
                double[] right = [.. numbers[3..].Order()];
                bool isBinary = operation <= Operation.Max || operation == Operation.Quotient;
                Term term = isBinary ? variables[0].Apply(operation, variables[1]) : variables[0].Apply(operation);

                Interval bounds = Interval.Enclose([term], variables, [new(left[0], left[2]), new(right[0], right[2])])[0];

                double value = operation.Apply(left[1], right[1]);
                double rounding = 1e-9 * Math.Abs(value);
                Assert.True(!double.IsFinite(value) || (value >= bounds.Min - rounding && value <= bounds.Max + rounding));
            },
            iter: 500,
            threads: 1);

    private static Scenario Threshold(string rate, double start) => Scenario.Parse(FormattableString.Invariant($$$"""
        name: threshold
        model: {states: {x: 4, y: {{{start}}} }, controls: {u: {min: 0, max: 1}}, dynamics: {x: "-({{{rate}}})", y: 0}}
        objective: {running: u, terminal: x*y}
        horizon: 1
        mpc: {period: 0.25}
        """));
}
