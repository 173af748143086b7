using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Tests.Chance;

public sealed class ChanceTests
{
    private const double Rate = 0.3;
    private const double RateSpread = 0.05;
    private const double Horizon = 8;

    /// <summary>With one decision u, log x(T) = (r - u)T is normal, so every chance has a closed form.</summary>
    private static Scenario OneDecision(string constraints, double most = 1, string more = "") => Scenario.Parse($$$"""
        model:
          parameters: {r: {{{Rate}}}, cap: 2}
          states: {x: 1}
          controls: {u: {min: 0, max: {{{most}}}, hold: horizon}}
          dynamics: {x: (r - u)*x}
        objective: {running: u^2}
        constraints: {{{constraints}}}
        horizon: {{{Horizon}}}
        mpc: {period: 2}
        uncertainty: {r: {distribution: lognormal, median: {{{Rate}}}, sigma: {{{RateSpread / Rate}}} }}
        {{{more}}}
        """);

    /// <summary>A cap that binds throughout, on a quantity that lags behind its control and is seen with noise.</summary>
    private static Scenario Lagging(string rules = "min: 0, max: 1", string more = "") => Scenario.Parse($$$"""
        model:
          parameters: {r: 0.3}
          states: {x: 0.7, y: 0.7}
          controls: {u: { {{{rules}}} }}
          dynamics: {x: (r - u)*x, y: x - y}
        objective: {running: u^2}
        constraints: {path: [y <= 1]}
        horizon: 12
        mpc: {period: 2}
        uncertainty: {r: {distribution: lognormal, median: 0.3, sigma: 0.15}}
        {{{more}}}
        """);

    [Theory]
    [InlineData("{terminal: [x <= cap]}", 0.05)]
    [InlineData("{terminal: [x <= cap]}", 0.001)]
    [InlineData("{terminal: [log(x/cap) <= 0]}", 0.2)]
    [InlineData("{terminal: [1/x >= 1/cap]}", 0.05)]
    [InlineData("{terminal: [peak(x) <= cap]}", 0.05)]
    [InlineData("{terminal: ['at(8, x) <= cap']}", 0.05)]
    [InlineData("{path: [x <= cap]}", 0.1)]
    public void One_decision_spends_the_risk_on_the_quantile_of_the_rate(string constraints, double risk)
    {
        Policy policy = FirstStep(OneDecision(constraints).WithRisk(risk));

        double fastestKept = policy.Schedule.Controls[0][0] + (Math.Log(2) / Horizon);
        double breach = 1 - RateBelow(fastestKept);
        Assert.InRange(breach, 0.75 * risk, 1.03 * risk);
        Assert.Equal(breach, policy.Risk!.Probability, 0.1 * risk);
        Assert.Equal((PolicyStatus.Optimal, true), (policy.Status, policy.Risk.IsMet));
    }

    [Fact]
    public void A_total_is_kept_with_the_same_chance()
    {
        Policy policy = FirstStep(OneDecision("{terminal: [integral(x) <= 12]}").WithRisk(0.05));

        double growth = LogNormal.InvCDF(Math.Log(Rate), RateSpread / Rate, 0.95) - policy.Schedule.Controls[0][0];
        Assert.InRange(double.ExpM1(growth * Horizon) / growth, 11.6, 12.02);
    }

    [Fact]
    public void A_stockpile_is_not_spared_by_letting_a_cap_go()
    {
        // A higher x would draw less on the stockpile, but only v is there to be cut for it.
        Scenario scenario = Scenario.Parse($$$"""
            model:
              parameters: {r: {{{Rate}}}}
              states: {x: 1, W: 0}
              controls: {u: {min: 0, max: 1, hold: horizon}, v: {min: 0, max: 1, hold: horizon}}
              dynamics: {x: (r - u)*x, W: v/(10 + x)}
            objective: {running: u^2 - 0.01*v}
            constraints: {path: [x <= 2], terminal: [W <= 0.3]}
            horizon: {{{Horizon}}}
            mpc: {period: 2, risk: 0.05}
            uncertainty: {r: {distribution: lognormal, median: {{{Rate}}}, sigma: {{{RateSpread / Rate}}} }}
            """);

        Policy policy = FirstStep(scenario);

        Assert.InRange(1 - RateBelow(policy.Schedule.Controls[0][0] + (Math.Log(2) / Horizon)), 0.03, 0.05);
        Assert.True(policy.Risk!.IsMet);
    }

    [Fact]
    public void A_risk_that_cannot_be_met_is_said_with_the_least_that_can()
    {
        const double Most = 0.25;

        Policy policy = FirstStep(OneDecision("{path: [x <= cap]}", Most).WithRisk(0.01));

        Assert.Equal((PolicyStatus.LeastViolation, false), (policy.Status, policy.Risk!.IsMet));
        Assert.Equal(1 - RateBelow(Most + (Math.Log(2) / Horizon)), policy.Risk.Probability, 0.01);
        Assert.Equal(Most, policy.Schedule.Controls[0][0], 1e-3);
        Assert.StartsWith("the risk of 1% cannot be met: the least chance of a breach is 2", policy.Message);
        Assert.Empty(policy.Shortfalls);
    }

    [Fact]
    public void A_drift_that_outgrows_the_control_has_the_chance_that_random_walks_give()
    {
        const int Walks = 10_000;
        const double Step = 0.25;
        Scenario scenario = Scenario.Parse("""
            model: {parameters: {r: 0.3}, states: {x: 0.8}, controls: {u: {min: 0, max: 0.6, hold: 2}}, dynamics: {x: (r - u)*x}}
            objective: {running: u^2}
            constraints: {path: [x <= 1]}
            horizon: 60
            mpc: {period: 2, risk: 0.01}
            stress: {drift: {r: 0.1}}
            """);
        var random = new Random(1);

        double lost = Enumerable.Range(0, Walks).Count(_ => BreaksAtFullEffort()) / (double)Walks;

        Assert.Equal(1, FirstStep(scenario).Risk!.Probability / lost, 0.2);

        bool BreaksAtFullEffort()
        {
            double logRate = Math.Log(0.3);
            double logSize = Math.Log(0.8);
            for (double time = 0; time < 60 && logSize <= 0; time += Step)
            {
                logRate += Normal.Sample(random, 0, 0.1 * Math.Sqrt(Step));
                logSize += (Math.Exp(logRate) - 0.6) * Step;
            }

            return logSize > 0;
        }
    }

    [Fact]
    public void A_breach_that_is_ending_is_said_but_does_not_call_for_everything()
    {
        // With x at half the cap, y is back under it within a few hundredths, whatever is done.
        var sample = new Sample(0, new Dictionary<string, double> { ["x"] = 0.5, ["y"] = 1.02 });

        Policy policy = PredictiveController.Create(Lagging("min: 0, max: 1, hold: 2").WithRisk(0.05)).Step(sample, null);

        Assert.Equal((PolicyStatus.LeastViolation, 1), (policy.Status, policy.Risk!.Probability));
        Assert.Equal(0.02, Assert.Single(policy.Shortfalls).Amount, 1e-6);
        Assert.InRange(policy.Schedule.Controls[0][0], 0.1, 0.4);
    }

    [Fact]
    public void With_nothing_uncertain_it_is_plain_MPC()
    {
        var scenario = Scenario.Load("seir-supply-and-cap");

        Policy policy = FirstStep(scenario.WithRisk(0.05));

        Assert.Equal(25.57488, policy.Plan.Cost, 0.005);
        Assert.Equal((PolicyStatus.Optimal, 0), (policy.Status, policy.Risk!.Probability));
    }

    [Theory]
    [InlineData("min: 0, max: 1", "stress: {drift: {r: 0.1}, measurement_noise: 0.03}")]
    [InlineData("min: 0, max: 1, notice: 2, initial: 0.25", "stress: {drift: {r: 0.05}}\n"
        + "observations: {seen: {level: x, noise: {distribution: lognormal, sigma: 0.05}, delay: {mean: 1, sd: 1}}}")]
    public void The_dial_is_honest_in_closed_loops(string rules, string more)
    {
        var test = new StressTest { Draws = Trials.OutOf(200), Seed = 1, BuiltIn = [PolicyKind.Chance] };

        PolicyScore bold = test.Run(Lagging(rules, more).WithRisk(0.3))[0];
        PolicyScore careful = test.Run(Lagging(rules, more).WithRisk(0.03))[0];

        Assert.True(bold.MetInterval is { High: > 0.7, Low: < 0.9 }, $"kept in {bold.MetFraction}");
        Assert.True(careful.MetInterval.High > 0.97, $"kept in {careful.MetFraction}");
        Assert.True(bold.MeanCost < careful.MeanCost);
    }

    [Fact]
    public void The_hospital_keeps_its_cap_for_little_more_than_the_clairvoyant_pays()
    {
        var test = new StressTest { Draws = Trials.OutOf(40), Seed = 7, BuiltIn = [PolicyKind.Chance, PolicyKind.Clairvoyant] };

        IReadOnlyList<PolicyScore> scores = test.Run(Scenario.Load("hospital"));

        Assert.True(scores[0].MetInterval.High > 0.95, $"kept in {scores[0].MetFraction}");
        Assert.InRange(scores[0].MeanCost / scores[1].MeanCost, 1, 1.14);
    }

    [Fact]
    public void Noise_in_the_samples_is_learnt_though_nothing_is_declared_uncertain()
    {
        var scenario = Scenario.Load("seir-susceptible-cap").WithRisk(0.05);
        var plant = SimulatedPlant.Create(scenario, new PlantSettings { Noise = 0.02, Seed = 1 });
        List<double> margins = [];

        ClosedLoop.Run(
            PredictiveController.Create(scenario), plant, 10, (_, policy) => margins.Add(policy.Risk!.Limits[0].Margin));

        // The cap is 1,100, so one standard deviation of a sample is about 22.
        Assert.InRange(margins[^1], 22, 5 * 22);
    }

    [Theory]
    [InlineData(0.6, true)]
    [InlineData(0, false)]
    public void An_uptake_that_was_not_declared_is_learnt_but_ignored_advice_is_not(double share, bool isLearnt)
    {
        Scenario scenario = Lagging("min: 0, max: 1, hold: 2").WithRisk(0.05);
        var controller = PredictiveController.Create(scenario);
        var plant = SimulatedPlant.Create(scenario);
        Sample sample = plant.Start();
        Policy? policy = null;
        while (sample.Time < 10)
        {
            policy = controller.Step(sample, policy);
            sample = plant.Apply(Schedule.Constant(sample.Time, sample.Time + 2, share * policy.Schedule.Controls[0][0]));
        }

        const string Remark = "about 60% of the advised u takes place, and the advice allows for that";
        Assert.Equal(isLearnt, policy!.Warnings.Contains(Remark));
        Assert.Equal(isLearnt, policy.Status == PolicyStatus.Optimal);
    }

    [Fact]
    public void A_supply_is_not_overdrawn_by_an_uptake_that_is_yet_to_be_seen()
    {
        Scenario scenario = Scenario.Parse("""
            model: {states: {x: 1}, controls: {u: {min: 0, max: 2, hold: 1}}, dynamics: {x: -0.001*u}}
            objective: {running: -u}
            constraints: {path: [u*x <= 1]}
            horizon: 3
            mpc: {period: 1, risk: 0.05}
            stress: {uptake: {u: {distribution: uniform, min: 0.5, max: 1}}}
            """);

        PolicyScore score = new StressTest { Draws = 40, BuiltIn = [PolicyKind.Chance] }.Run(scenario)[0];

        // Once the uptake is seen, the advice draws the whole supply, so only the first period falls short of -1.
        Assert.True(score.MetFraction >= 0.95);
        Assert.Equal(-2.75, score.MeanCost, 0.03);
    }

    [Fact]
    public void A_step_that_is_out_of_time_falls_back_and_states_no_risk()
    {
        Scenario scenario = Lagging().WithRisk(0.05);

        Policy policy =
            PredictiveController.Create(scenario).Step(SimulatedPlant.Create(scenario).Start(), null, new(canceled: true));

        Assert.Equal((PolicyStatus.Fallback, null), (policy.Status, policy.Risk));
    }

    [Fact]
    public void The_deadline_of_the_scenario_stops_the_work_on_the_risk_too()
    {
        string text = Lagging().Text.Replace("{period: 2}", "{period: 2, deadline: 1e-7, risk: 0.05}", StringComparison.Ordinal);
        var scenario = Scenario.Parse(text);

        Policy policy = PredictiveController.Create(scenario).Step(SimulatedPlant.Create(scenario).Start(), null);

        Assert.Equal(PolicyStatus.Fallback, policy.Status);
        Assert.Null(policy.Risk);
    }

    [Theory]
    [InlineData("0")]
    [InlineData("5")]
    [InlineData("-0.1")]
    public void A_risk_that_is_no_small_probability_is_refused_with_its_line(string risk)
    {
        string yaml = $"model: {{states: {{x: 1}}, dynamics: {{x: -x}}}}\nhorizon: 1\nmpc: {{risk: {risk}}}";

        ScenarioException refusal = Assert.Throws<ScenarioException>(() => Scenario.Parse(yaml, "a.yaml"));

        Assert.StartsWith("a.yaml:3: mpc.risk must be a probability", refusal.Message);
    }

    private static double RateBelow(double rate) => LogNormal.CDF(Math.Log(Rate), RateSpread / Rate, rate);

    private static Policy FirstStep(Scenario scenario) =>
        PredictiveController.Create(scenario).Step(SimulatedPlant.Create(scenario).Start(), null);
}
