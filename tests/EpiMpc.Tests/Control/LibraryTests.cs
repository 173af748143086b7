using CsCheck;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Control.Policies;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies;

namespace EpiMpc.Tests.Control;

/// <summary>Uses only the public API. The state x is the integral of gain × u, and the cost that of u².</summary>
public sealed class LibraryTests
{
    private const string Integrator = """
        model:
          parameters: {gain: 1}
          states: {x: 1}
          controls: {u: {min: -2, max: 2}}
          dynamics: {x: gain*u}
        objective: {running: u^2}
        constraints: {terminal: [x <= 0]}
        horizon: 4
        mpc: {period: 1}

        """;

    private static readonly Scenario Model = Scenario.Parse(Integrator);
    private static readonly Scenario Uncertain =
        Scenario.Parse(Integrator + "uncertainty: {gain: {distribution: uniform, min: 0.5, max: 1.5}}");

    [Fact]
    public void Proportional_feedback_decays_geometrically_and_is_cut_at_the_final_time() =>
        Gen.Select(Gen.Double[0.1, 0.9], Gen.Double[0.5, 6]).Seeded().Sample(
            (rate, until) =>
            {
                var plant = SimulatedPlant.Create(Model);
                Sample last = ClosedLoop.Run(new Rule(sample => Hold(sample, -rate * sample.State["x"])), plant, until);

                double periods = Math.Floor(until);
                Assert.Equal(until, last.Time, 1e-9);
                Assert.Equal(Math.Pow(1 - rate, periods) * (1 - (rate * (until - periods))), last.State["x"], 1e-9);
            },
            threads: 1);

    [Fact]
    public void A_plant_holds_advice_within_its_bounds_and_says_what_it_applied()
    {
        var plant = SimulatedPlant.Create(Model);
        Sample sample = plant.Apply(Schedule.Create([0, 1, 3], [[9, -1]]));

        Outcome outcome = plant.Outcome();
        Assert.Equal([2, -1], outcome.Schedule.Controls[0].ToArray());
        Assert.Equal(0, sample.AppliedControls["u"], 1e-12);
        Assert.Equal(3, outcome.States[0][1], 1e-9);
        Assert.Equal(6, outcome.Cost, 1e-9);
        Assert.Equal(1, Assert.Single(outcome.Shortfalls).Amount, 1e-9);
    }

    [Fact]
    public void The_clairvoyant_plans_again_under_process_noise()
    {
        // The least expected cost needs feedback: an unrevised plan would end wherever the noise took it.
        var noisy = Scenario.Parse(Integrator.Replace("  dynamics:", "  noise: {x: 0.3}\n  dynamics:", StringComparison.Ordinal));
        List<(Sample Sample, double Advised)> steps = [];
        ClosedLoop.Run(
            BuiltInPolicies.Create(PolicyKind.Clairvoyant, noisy), SimulatedPlant.Create(noisy), 4,
            (sample, policy) => steps.Add((sample, policy.Schedule.Controls[0][0])));

        Assert.Equal(4, steps.Count);
        Assert.All(steps, step =>
            Assert.Equal(-Math.Max(step.Sample.State["x"], 0) / (4 - step.Sample.Time), step.Advised, 1e-3));
    }

    [Fact]
    public void A_policy_that_copies_the_fixed_plan_gets_its_score()
    {
        var test = new StressTest
        {
            Draws = 20,
            BuiltIn = [PolicyKind.Fixed],
            Custom = { ["copy"] = new Rule(sample => Hold(sample, -0.25)) },
        };

        IReadOnlyList<PolicyScore> scores = test.Run(Uncertain);

        Assert.Equal(["fixed", "copy"], scores.Select(score => score.Name));
        Assert.Equal(scores[0].ConstraintsMet, scores[1].ConstraintsMet);
        Assert.All(scores, score => Assert.Equal(0.5, score.MetFraction));
        Assert.All(scores, score => Assert.Equal(0.25, score.MeanCost, 1e-4));
    }

    [Fact]
    public void A_plant_can_be_made_to_differ_from_the_model_and_to_match_it_again()
    {
        Scenario doubled = Model.WithPlant(("gain", "2*gain"));
        var schedule = Schedule.Constant(0, Model.FinalTime!.Value, Model.ControlBounds[0].Max);

        Assert.Equal(17, SimulatedPlant.Create(doubled).Apply(schedule).State["x"], 1e-9);
        Assert.Equal(9, SimulatedPlant.Create(doubled.WithPlant()).Apply(schedule).State["x"], 1e-9);
    }

    [Fact]
    public void A_controller_that_is_handed_the_answer_of_a_rule_says_where_to_keep_its_own()
    {
        var sample = new Sample(1, new Dictionary<string, double> { ["x"] = 1 });
        var foreign = new Policy(Schedule.Constant(0, 1, 0));

        ArgumentException refusal =
            Assert.Throws<ArgumentException>(() => PredictiveController.Create(Model).Step(sample, foreign));
        Assert.Contains("Policy.Memory", refusal.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void A_fault_in_a_policy_reaches_its_author()
    {
        var faulty = new Rule(sample => Hold(sample, sample.State["y"]));
        var test = new StressTest { Draws = 4, BuiltIn = [], Custom = { ["faulty"] = faulty } };
        Assert.Throws<KeyNotFoundException>(() => test.Run(Uncertain));
    }

    [Fact]
    public void A_stress_test_that_could_mislead_is_refused()
    {
        var rule = new Rule(sample => Hold(sample, 0));
        Assert.Throws<ScenarioException>(() => new StressTest().Run(Model));
        Assert.Throws<InvalidOperationException>(() => new StressTest { Custom = { ["clairvoyant"] = rule } }.Run(Uncertain));
        Assert.Throws<InvalidOperationException>(() => new StressTest { BuiltIn = [] }.Run(Uncertain));
    }

    [Fact]
    public void Advice_that_cannot_be_followed_stops_the_loop()
    {
        Assert.Throws<InvalidOperationException>(() => Run(_ => Schedule.Constant(0, 1, 0)));
        Assert.Throws<ArgumentException>(() => Run(sample => Schedule.Constant(sample.Time, sample.Time + 1, 0, 0)));
        Assert.Throws<ArgumentException>(() => Run(sample => Hold(sample, double.NaN)));
        Assert.Throws<ArgumentException>(() => Run(sample => Schedule.Constant(sample.Time, sample.Time, 0)));

        static void Run(Func<Sample, Schedule> advise) => ClosedLoop.Run(new Rule(advise), SimulatedPlant.Create(Model), 4);
    }

    private static Schedule Hold(Sample sample, double control) => Schedule.Constant(sample.Time, sample.Time + 1, control);

    private sealed class Rule(Func<Sample, Schedule> advise) : IPolicy
    {
        public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default) => new(advise(sample));
    }
}
