using CsCheck;
using EpiMpc.Analysis;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Tests.Simulation;

public sealed class BreakpointTests
{
    [Theory]
    [InlineData("table(t, 2, 0, 3.5, 1, 30, 0)", new double[] { 2, 3.5 })]
    [InlineData("table(t - delay, 2, 0, 3.5, 1)", new double[] { 3.25, 4.75 })]
    [InlineData("step(t - delay)*x", new double[] { 1.25 })]
    [InlineData("step(mod(t, 7) - 5)", new double[] { 5, 7, 12, 14, 19 })]
    [InlineData("mod(t^2, 100)", new double[] { 10, 14.142135623730951, 17.320508075688775 })]
    [InlineData("abs(t - 3) + min(t, 8) + max(2*t, t + 11)", new double[] { 3, 8, 11 })]
    [InlineData("step(1e-6 - abs(t - 9))", new double[] { 8.999999, 9, 9.000001 })]
    [InlineData("step(18*t - t*t - 80.9999)", new double[] { 8.99, 9.01 })]
    public void Jumps_and_kinks_in_time_are_found(string rate, double[] expected)
    {
        double[] found = Breakpoints.Of(Model(rate), 0, 20);

        Assert.Equal(expected, found, (a, b) => Math.Abs(a - b) < 1e-10);
    }

    [Theory]
    [InlineData("1")]
    [InlineData("cos(2*pi*t/7) + exp(-t/10) + max(x, t)")]
    public void A_formula_that_changes_slowly_has_none(string rate) => Assert.Empty(Breakpoints.Of(Model(rate), 0, 20));

    [Fact]
    public void Breakpoints_follow_the_parameters() => Assert.Equal(
        [6], Breakpoints.Of(Model("step(t - delay)").WithParameters(new Dictionary<string, double> { ["delay"] = 6 }), 0, 20));

    [Fact]
    public void Too_many_jumps_are_refused_but_too_many_kinks_are_left_to_the_integrator()
    {
        ScenarioException error = Assert.Throws<ScenarioException>(() => Breakpoints.Of(Model("mod(t, 1e-6)"), 0, 20));

        Assert.Contains("10,000 times", error.Message, StringComparison.Ordinal);
        Assert.Empty(Breakpoints.Of(Model("abs(sin(1e4*t))"), 0, 20));
    }

    [Theory]
    [InlineData("step(x - 1)", "'x'")]
    [InlineData("mod(t, 1 + u)", "'u'")]
    public void A_jump_at_an_unknown_time_is_refused(string rate, string name)
    {
        ScenarioException error = Assert.Throws<ScenarioException>(() => Model(rate));

        Assert.Contains($"only time and parameters, and cannot use {name}", error.Message, StringComparison.Ordinal);
        Assert.Equal(6, error.Line);
    }

    [Fact]
    public void A_square_wave_is_integrated_exactly() => Gen.Select(Gen.Double[0.3, 9], Gen.Double[0.001, 0.999]).Seeded().Sample(
        (period, share) =>
        {
            string wave = FormattableString.Invariant($"step({share * period} - mod(t, {period}))");
            var simulator = Simulator.OfModel(Model(wave), []);
            simulator.Advance(20, [0]);

            double cycles = Math.Floor(20 / period);
            double expected = (cycles * share * period) + Math.Min(20 - (cycles * period), share * period);
            Assert.Equal(expected, simulator.State[0], 1e-10);
        },
        iter: 20, threads: 1);

    [Theory]
    [InlineData("exp(-((t - 7.3)/1e-3)^2)/sqrt(pi)", 1e-3)]
    [InlineData("exp(-(t*t - 14*t + 49)*1e4)/sqrt(pi)", 1e-2)]
    [InlineData("tanh((t - 7.3)*1e4) - tanh((t - 7.31)*1e4)", 2e-2)]
    public void A_short_pulse_in_a_rate_is_not_stepped_over(string pulse, double area)
    {
        var simulator = Simulator.OfModel(Model($"1 + {pulse}"), []);

        simulator.Advance(20, [0]);

        Assert.Equal(20 + area, simulator.State[0], 1e-8);
    }

    // The limit rises at t = 10, so x(10) = 1 binds: u is 0.1 before and 1 after, and the cost is 10 × 0.9².
    [Fact]
    public void The_solver_keeps_a_limit_on_both_sides_of_its_jump()
    {
        Scenario scenario = Model("u", "objective: {running: (1 - u)^2}\nconstraints: {path: ['x <= 1 + 50*step(t - 10)']}");

        Solution solution = Solver.Solve(scenario);

        Assert.Equal(SolveStatus.Optimal, solution.Status);
        Assert.Equal(8.1, solution.Plan!.Cost, 1e-4);
    }

    // The costate is constant, so u is 1/2 before the jump and 1 after it.
    [Fact]
    public void The_maximum_principle_holds_across_a_jump_whose_time_has_no_sensitivity()
    {
        Scenario scenario = Model("u*(1 + step(t - delay))", "objective: {running: u^2, terminal: -x}");

        Findings findings = PlanAnalysis.Of(scenario, default).Findings!;

        Assert.Equal(-(1.25 / 4) - 18.75, findings.Plan.Cost, 1e-6);
        Assert.True(findings.Check.Hold);
        Assert.Equal(double.NaN, findings.Certificate.Sensitivities[0].Cost);
    }

    private static Scenario Model(string rate, string rest = "") => Scenario.Parse($$$"""
        model:
          parameters: {delay: 1.25}
          states: {x: 0}
          controls: {u: {min: 0, max: 2}}
          dynamics:
            x: {{{rate}}}
        horizon: 20
        {{{rest}}}
        """);
}
