using CsCheck;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Tests.Simulation;

public sealed class VerdictTests
{
    [Theory]
    [InlineData("table(t, C - W, 2, C, 0.9, C + W, 2)")]
    [InlineData("2 - 1.1*exp(-((t - C)/W)^2)")]
    [InlineData("2 - 1.1/(1 + ((t - C)/W)^2)")]
    [InlineData("2 - 0.55*(tanh((t - C + W)*20/W) - tanh((t - C - W)*20/W))")]
    [InlineData("2 - 1.1*exp((cos(2*pi*(t - C)/30) - 1)/W^2)")]
    [InlineData("2 - 1.1*step(W - abs(t - C))")]
    public void A_dip_in_a_limit_is_seen_however_narrow(string bound) =>
        Gen.Select(Gen.Double[5, 95], Gen.Double[-4, 0]).Seeded().Sample(
            (centre, logWidth) =>
            {
                string dip = bound.Replace("C", UserText.Number(centre), StringComparison.Ordinal)
                    .Replace("W", UserText.Number(Math.Pow(10, logWidth)), StringComparison.Ordinal);

                Assert.Equal(0.1, Judge("1", "0", $"path: ['x <= {dip}']").Excess, 1e-4);
                Assert.Equal(0.1, Judge("1", "0", $"path: ['u <= {dip}']", rules: ", hold: 100").Excess, 1e-4);
                Assert.False(Judge("1", "0", $"path: ['1.5*u <= {dip}']").IsMet);
            },
            iter: 4, threads: 1);

    // The integrator takes one step, since x = t(1 - t/81)² is a polynomial. Its maximum is 12, at t = 27.
    [Fact]
    public void A_maximum_between_the_checks_of_a_long_step_is_found()
    {
        ConstraintOutcome outcome = Judge("0", "(1 - t/81)*(1 - t/27)", "path: [x <= 11.98]");

        Assert.Equal(12, outcome.Quantity, 1e-7);
        Assert.Equal(27, outcome.Time, 1e-2);
        Assert.False(outcome.IsMet);
    }

    [Fact]
    public void A_limit_holds_from_a_jump_at_the_final_time() =>
        Assert.False(Judge("1", "0", "path: [x <= 2 - 1.5*step(t - 100)]").IsMet);

    [Fact]
    public void A_long_interval_does_not_hide_a_supply_that_falls() =>
        Assert.False(Judge("1", "0", "path: [u <= 2 - t/80]").IsMet);

    [Fact]
    public void A_held_control_keeps_its_supply_at_every_moment()
    {
        const string Supply = "path: [u*x <= 1.6]";

        Assert.True(Judge("1", "0.01", Supply).IsMet);
        Assert.Equal(0.4, Judge("1", "0.01", Supply, rules: ", hold: 100").Excess, 1e-9);
    }

    [Theory]
    [InlineData("path: [x >= 0]")]
    [InlineData("path: ['x >= table(t, 0, -1e-3*size, 50, 0)']")]
    [InlineData("path: [x >= size*(t - 100)/1000]")]
    [InlineData("terminal: [x >= 0]")]
    [InlineData("terminal: [x == 0]")]
    public void A_bound_of_zero_is_judged_against_the_quantitys_size(string constraint)
    {
        foreach (string size in (string[])["1e6", "1", "1e-12"])
        {
            Assert.True(Judge(size, "-size*(1 + 5e-7)/100", constraint).IsMet);
            Assert.False(Judge(size, "-size*(1 + 2e-6)/100", constraint).IsMet);
        }
    }

    [Theory]
    [InlineData("path: ['x >= table(t, 0, 0.5, 10, 1e-7)']")]
    [InlineData("terminal: [x >= 1e-7]")]
    public void A_small_bound_is_not_taken_for_zero(string constraint) =>
        Assert.False(Judge("1", "-(1 - 0.9e-7)/100", constraint).IsMet);

    [Theory]
    [InlineData("path: [x <= 2*size]")]
    [InlineData("path: [x - 2*size <= 0]")]
    [InlineData("path: [2*size - x >= 0]")]
    [InlineData("path: [x - 2*size*u <= 0]", ", hold: 100")]
    [InlineData("terminal: [x - 2*size == 0]")]
    [InlineData("terminal: [0 >= peak(x) - 2*size]")]
    public void A_difference_is_judged_as_the_comparison_that_it_stands_for(string constraint, string rules = "")
    {
        ConstraintOutcome within = Judge("1e-9", "1.001*size/100", constraint, rules);

        Assert.True(within.IsMet);
        Assert.Equal(1e-12, within.Excess, 1e-18);
        Assert.False(Judge("1e-9", "1.003*size/100", constraint, rules).IsMet);
    }

    [Fact]
    public void A_late_plan_is_judged_by_the_size_at_the_start_of_the_run()
    {
        Scenario scenario = Model("1e6", "0", "path: [x >= 0]", "");
        var simulator = new Simulator(scenario, SimulationModel.Of(scenario));
        simulator.Restart(90, [-4e-4]);

        simulator.Advance(100, [0]);

        Assert.True(simulator.Result().ConstraintsMet);
    }

    // The control is 1 throughout, in a single interval.
    private static ConstraintOutcome Judge(string initial, string rate, string constraint, string rules = "")
    {
        var simulator = Simulator.OfModel(Model(initial, rate, constraint, rules), []);
        simulator.Advance(100, [1]);
        return Assert.Single(simulator.Result().Constraints);
    }

    private static Scenario Model(string initial, string rate, string constraint, string rules) => Scenario.Parse($$$"""
        model:
          parameters: {size: {{{initial}}} }
          states: {x: size}
          controls: {u: {min: 0, max: 2{{{rules}}} } }
          dynamics: {x: {{{rate}}} }
        constraints: { {{{constraint}}} }
        horizon: 100
        """);
}
