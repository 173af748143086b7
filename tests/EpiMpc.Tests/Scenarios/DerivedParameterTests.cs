using CsCheck;
using EpiMpc.Analysis;
using EpiMpc.Benchmarks.Estimation;
using EpiMpc.Control.Policies;
using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Reading;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Drawing;
using EpiMpc.Studies.Running;

namespace EpiMpc.Tests.Scenarios;

public sealed class DerivedParameterTests
{
    // With u = 0, x(t) = k exp(-rate t), where rate = 2 k a.
    private const string Decay = """
        model:
          parameters:
            a: 0.1
            k: 2
            half: k*a
            rate: 2*half
          states: {x: k}
          controls: {u: {min: -9, max: 9, baseline: 0}}
          dynamics: {x: -rate*x + u}
        objective: {running: u^2, terminal: x}
        horizon: 2

        """;

    private const string Prior = "{distribution: lognormal, median: 0.1, sigma: 1}";

    [Fact]
    public void They_follow_what_is_set_until_they_are_set_themselves() => Gen.Double[0.1, 9].Array[3].Seeded().Sample(
        values =>
        {
            Scenario first = Set(Scenario.Parse(Decay), "a", values[0]);
            Scenario second = Set(Set(first, "half", values[1]), "a", values[2]);

            Assert.Equal(4 * values[0], first.Parameters[3].Value, 1e-12);
            Assert.Equal(2 * values[1], second.Parameters[3].Value, 1e-12);
            Assert.Same(first.Equations, second.Equations);
        },
        iter: 20, threads: 1);

    [Theory]
    [InlineData("half: k*rate", "cannot use 'rate', which comes after it")]
    [InlineData("half: half + 1", "cannot use itself")]
    [InlineData("half: k*t", "belongs under model.define")]
    [InlineData("half: x", "which is a state")]
    [InlineData("half: kk", "unknown name 'kk'")]
    [InlineData("half: 1/(k - 2)", "must be a finite number")]
    public void A_mistake_names_its_line(string entry, string cause)
    {
        string text = Decay.Replace("half: k*a", entry, StringComparison.Ordinal);

        ScenarioException error = Assert.Throws<ScenarioException>(() => Scenario.Parse(text));

        Assert.Contains(cause, error.Message, StringComparison.Ordinal);
        Assert.Equal(5, error.Line);
    }

    [Fact]
    public void A_chain_that_doubles_is_refused_at_once()
    {
        string chain = string.Concat(Enumerable.Range(1, 60).Select(i => $", p{i}: p{i - 1}*p{i - 1}"));
        string text = $"model: {{parameters: {{p0: 1{chain}}}, states: {{x: 1}}, dynamics: {{x: p60}}}}";

        Assert.True(Assert.Throws<ScenarioException>(() => Scenario.Parse(text)).IsOverLimit);
    }

    [Fact]
    public void They_follow_a_plant_that_varies_in_time()
    {
        Scenario scenario = Scenario.Parse(Decay + "plant: {parameters: {a: a*(1 + step(t - 1))}}");

        Assert.Equal(2 * Math.Exp(-1.2), FinalState(Simulator.OfPlant(scenario)), 1e-9);
        Assert.Equal(2 * Math.Exp(-1.2), FinalState(Simulator.OfModel(Clairvoyance.Problem(scenario), [])), 1e-9);
        Assert.Equal(0.8, SymbolValues.At(scenario, 1.5, [1], [0], scenario.PlantParameters)["rate"], 1e-12);
        Assert.Equal(2 * Math.Exp(-2), FinalState(Simulator.OfPlant(Set(scenario, "half", 0.5))), 1e-9);
    }

    [Theory]
    [InlineData("a", 0.5 * 2 * 2 * 2)]
    [InlineData("half", 0.5 * 2)]
    public void They_follow_a_draw_unless_they_are_drawn(string drawn, double rate)
    {
        Scenario scenario = Scenario.Parse(Decay + "plant: {parameters: {a: 2*a}}");

        World world = new WorldFactory(scenario, [drawn], seed: 1).Of(new Draw(0, [0.5]));

        double final = world.Start(true, false, false).Apply(Schedule.Constant(0, 2, 0)).State["x"];
        Assert.Equal(2 * Math.Exp(-2 * rate), final, 1e-9);
    }

    [Theory]
    [InlineData("a", 0.15)]
    [InlineData("half", 0.3)]
    public void Both_filters_learn_through_them(string name, double truth)
    {
        const string Observed = "observations: {seen: {level: x, noise: {distribution: lognormal, sigma: 0.001}}}";
        Scenario scenario = Scenario.Parse($"{Decay}estimate: {{{name}: {Prior}}}\n{Observed}");
        var estimator = new StateEstimator(scenario);
        SeriesReport[] reports =
            [.. Enumerable.Range(1, 4).Select(day => new SeriesReport("seen", day - 1, day, 2 * Math.Exp(-0.6 * day)))];

        Posterior start = estimator.Update(null, new StateEvidence(0, [2], null), default);
        Posterior fromStates =
            estimator.Update(start, new StateEvidence(1, [2 * Math.Exp(-0.6)], Schedule.Constant(0, 1, 0)), default);
        Posterior fromReports = Replay.First(scenario, 4, reports);

        Assert.Equal(truth, fromStates.Parameters[name], 1e-4);
        Assert.Equal(truth, fromReports.Parameters[name], 2e-3);
    }

    // The least cost is J = k exp(-2r) - (1 - exp(-4r)) / (8r), where r is the rate.
    [Fact]
    public void A_sensitivity_includes_the_effect_through_them()
    {
        const double Rate = 0.4;
        double byRate = (-4 * Math.Exp(-2 * Rate)) - (Math.Exp(-4 * Rate) / (2 * Rate))
            + ((1 - Math.Exp(-4 * Rate)) / (8 * Rate * Rate));

        Findings findings = PlanAnalysis.Of(Scenario.Parse(Decay), default).Findings!;

        double[] expected = [4 * byRate, Math.Exp(-2 * Rate) + (0.2 * byRate), 2 * byRate, byRate];
        Assert.Equal(expected, findings.Certificate.Sensitivities.Select(each => each.Cost), (a, b) => Math.Abs(a - b) < 1e-3);
    }

    [Theory]
    [InlineData("half: k * a", false)]
    [InlineData("half: 0.2", true)]
    public void A_stored_run_tells_a_formula_from_its_value(string entry, bool differs)
    {
        var other = Scenario.Parse(Decay.Replace("half: k*a", entry, StringComparison.Ordinal));

        Assert.Equal(differs, ScenarioComparison.FindDifference(Scenario.Parse(Decay), other) is not null);
    }

    private static Scenario Set(Scenario scenario, string name, double value) =>
        scenario.WithParameters(new Dictionary<string, double> { [name] = value });

    private static double FinalState(Simulator simulator)
    {
        simulator.Advance(2, [0]);
        return simulator.State[0];
    }
}
