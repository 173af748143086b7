using System.Text.Json;
using System.Text.Json.Serialization;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Control.Policies;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.Runs;
using static EpiMpc.Control.PolicyKind;

namespace EpiMpc.Tests.Stress;

public sealed class StressRunnerTests
{
    // The best control is the constant a, and x is the integral of the plant's a.
    private const string Tracking = """
        model:
          parameters: {a: 1, top: 4}
          states: {x: 0}
          controls: {u: {min: 0, max: top}}
          dynamics: {x: a}
        objective: {running: 1 + (u - a)^2}
        horizon: 4
        mpc: {period: 1}

        """;

    private static readonly JsonSerializerOptions Exact =
        new() { NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals };

    [Fact]
    public void LearningMeetsTheTargetThatTheFixedPlanMisses()
    {
        DrawResult[] results =
            Run(Runner(Scenario.Load("simr-uncertain"), 35, Fixed, Adaptive, Clairvoyant, PolicyKind.Robust));
        Assert.Equal(3 / 7.0, results.Count(result => result.Rows[0].ConstraintsMet) / 35.0, 0.02);
        Assert.All(results, result =>
        {
            Assert.Equal(result.Rows[0].ConstraintsMet, result.Rows[0].Misses[0] == 0);
            Assert.True(result.Rows[1].ConstraintsMet);
            Assert.True(result.Rows[3].ConstraintsMet);
            Assert.InRange((result.Rows[1].Cost / result.Rows[2].Cost) - 1, -1e-4, 0.01);
            Assert.All(result.Rows, row => Assert.Equal(0, row.FailedSolves));
        });
    }

    [Fact]
    public void ResultsDependOnNeitherThreadsNorOrderNorDeadline()
    {
        string text = Scenario.Load("simr-uncertain").Text
            .Replace("  dynamics:", "  noise: {i: 0.05*i}\n  dynamics:", StringComparison.Ordinal)
            + "stress: {drift: {c: 0.02}, uptake: {u: {distribution: beta, alpha: 18, beta: 2}}, measurement_noise: 0.03}";
        string hurried = text.Replace("  period: 2", "  period: 2\n  deadline: 1e-6", StringComparison.Ordinal);
        PolicyKind[] policies = [None, Fixed, Threshold, Mpc, Adaptive, PolicyKind.Robust, Clairvoyant];
        DrawResult[] alone = [.. Runner(Scenario.Parse(text), 4, policies).Run(Enumerable.Range(0, 4).Reverse(), 1).Reverse()];
        StressRunner runner = Runner(Scenario.Parse(hurried), 4, policies);
        Assert.Equal(JsonSerializer.Serialize(alone, Exact), JsonSerializer.Serialize(Run(runner, threads: 4), Exact));
        Assert.All(alone[3].Rows, row =>
            Assert.Equal(row.Cost, Replay(runner, 3, PolicyKinds.Named(row.Policy)!.Value).Outcome.Cost));
    }

    [Fact]
    public void UptakeWeakensAdviceAndTheClairvoyantAllowsForIt()
    {
        string text = Tracking + "uncertainty: {a: {distribution: uniform, min: 1, max: 3}}\nstress: {uptake: {u: 0.5}}";
        Assert.All(Run(Runner(Scenario.Parse(text), 8, None, Fixed, Clairvoyant)), result =>
        {
            double a = result.Draw.Values[0];
            Assert.All(result.Rows.Zip([0, 0.5, Math.Min(a, 2)]), each =>
                Assert.Equal(4 * (1 + Math.Pow(each.Second - a, 2)), each.First.Cost, 1e-3));
        });
    }

    [Fact]
    public void ADriftHasItsVarianceAndTheClairvoyantFollowsIt()
    {
        StressRunner runner = Runner(Scenario.Parse(Tracking + "stress: {drift: {a: 0.1}}"), 400, None, Clairvoyant);
        double variance = Enumerable.Range(0, 400)
            .Average(i => Math.Pow(Math.Log(Replay(runner, i, None).Outcome.Trajectory.PlantParameters[0][^1]), 2));
        Assert.Equal(0.04, variance, 0.008);
        Assert.Equal(4, runner.Run(0).Rows[1].Cost, 1e-3);
    }

    [Fact]
    public void PoliciesMeetTheSameNoise()
    {
        string text = Tracking.Replace("  dynamics:", "  noise: {x: 1}\n  dynamics:", StringComparison.Ordinal)
            + "stress: {drift: {a: 0.1}, measurement_noise: 0.2}\nthreshold: {u: {quantity: x, on: 1}}";
        StressRunner runner = Runner(Scenario.Parse(text), 2, Threshold, Mpc);
        (RunStep rule, RunStep mpc) = (Replay(runner, 0, Threshold).Steps[^1], Replay(runner, 0, Mpc).Steps[^1]);
        Assert.Equal(rule.State[0], mpc.State[0], 1e-6);
        Assert.Equal(rule.Measured[0], mpc.Measured[0], 1e-6);
        Assert.NotEqual(mpc.State[0], mpc.Measured[0], 1e-3);
        Assert.NotEqual(mpc.State[0], Replay(runner, 1, Mpc).Steps[^1].State[0], 1e-3);
    }

    [Fact]
    public void PoliciesGetTheSameReports()
    {
        string text = Tracking + """
            observations: {cases: {count: 100*a, noise: {distribution: poisson}}}
            estimate: {a: {distribution: lognormal, median: 1, sigma: 0.5}}
            uncertainty: {a: {distribution: uniform, min: 2, max: 2}}
            threshold: {u: {quantity: x, on: 2.5, value: 2}}
            """;
        StressRunner runner = Runner(Scenario.Parse(text), 1, Threshold, Adaptive);
        (RunRecord rule, RunRecord adaptive) = (Replay(runner, 0, Threshold), Replay(runner, 0, Adaptive));
        Assert.Equal(3, rule.Steps.Sum(step => step.Reports.Length));
        Assert.Equal(rule.Steps.SelectMany(step => step.Reports), adaptive.Steps.SelectMany(step => step.Reports));
        Assert.Equal([0, 0, 2, 2], rule.Steps.Select(step => Math.Round(step.Controls[0], 6)));
        Assert.Equal(2, adaptive.Steps[^1].Controls[0], 0.3);
    }

    [Fact]
    public void AnInvalidDrawIsKeptWithItsCause()
    {
        string text = Tracking + "uncertainty: {top: {distribution: uniform, min: -1, max: 3}}";
        DrawResult[] results = Run(Runner(Scenario.Parse(text), 4, Fixed));
        StressRow row = Assert.Single(results, result => result.Rows[0].Failure is not null).Rows[0];
        Assert.Contains("the wrong way round", row.Failure, StringComparison.Ordinal);
        Assert.False(row.ConstraintsMet);
    }

    [Fact]
    public void ADrawnStateStartsThePathOfTheFan()
    {
        string text = Tracking + "uncertainty: {x: {distribution: normal, mean: 5, sd: 1}}";
        StressRunner runner = Runner(Scenario.Parse(text), FanGrid.Draws + 1, Fixed);
        DrawResult first = runner.Run(0);
        Assert.All(runner.Fan.Times.Zip(first.Rows[0].Paths[0]), at =>
            Assert.Equal(first.Draw.Values[0] + at.First, at.Second, 1e-5));
        Assert.Empty(runner.Run(FanGrid.Draws).Rows[0].Paths);
    }

    [Fact]
    public void CancellingEndsTheRunWithoutSpoiltRows()
    {
        using var stop = new CancellationTokenSource();
        StressRunner runner = Runner(Scenario.Parse(Tracking), 1_000_000, Mpc);
        Assert.ThrowsAny<OperationCanceledException>(() =>
        {
            foreach (DrawResult result in runner.Run(Enumerable.Range(0, 1_000_000), 3, stop.Token))
            {
                stop.Cancel();
                Assert.Equal(0, result.Rows[0].FailedSolves);
            }
        });
    }

    [Theory]
    [InlineData("on: 3, off: 1", new double[] { 2, 3, 2, 1, 2 })]
    [InlineData("on: 1, off: 3", new double[] { 2, 1, 2, 3, 2 })]
    public void AThresholdHoldsItsStateBetweenItsLevels(string levels, double[] states)
    {
        var scenario = Scenario.Parse(Tracking + $"threshold: {{u: {{quantity: x, {levels}}}}}");
        IPolicy policy = BuiltInPolicies.Create(Threshold, scenario);
        Policy? last = null;
        List<double> advised = [];
        foreach ((int step, double state) in states.Index())
        {
            last = policy.Advise(new Sample(0.5 * step, new Dictionary<string, double> { ["x"] = state }), last);
            advised.Add(last.Schedule.Controls[0][0]);
        }

        Assert.Equal([0, 4, 4, 0, 0], advised);
    }

    private static RunRecord Replay(StressRunner runner, int draw, PolicyKind policy) => runner.Replay(draw, policy, Assert.Fail);

    private static StressRunner Runner(Scenario scenario, int draws, params PolicyKind[] policies) =>
        new(scenario, new StressSettings(draws, 1, [.. policies]));

    private static DrawResult[] Run(StressRunner runner, int threads = 2) =>
        [.. runner.Run(Enumerable.Range(0, runner.Settings.Draws), threads).OrderBy(result => result.Draw.Index)];
}
