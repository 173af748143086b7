using CsCheck;
using EpiMpc.Control;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Snapshots;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Snapshots;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Running;
using EpiMpc.Tests.Feeding;

namespace EpiMpc.Tests.WhatIf;

public sealed class SnapshotTests
{
    private static readonly Scenario Delayed = Scenario.Parse(Town.Model
        .Replace("dispersion: 50}", "dispersion: 50}, delay: {mean: 4, sd: 2}, weekday_effect: true")
        .Replace("sigma: 0.3}", "sigma: 0.3, drift: 0.01}"));

    [Fact]
    public void AFilterThatStartsFromTheFileGoesOnAsTheUnbrokenOneDoes()
    {
        var world = ReportSimulator.OfPlant(Delayed, seed: 1);
        Posterior early = Update(Delayed, null, 21, world.Advance(21, [0]));
        List<SeriesReport> later = world.Advance(28, [0]);
        string json = early.Snapshot()!.ToJson(Delayed);
        PosteriorSnapshot read = SnapshotReader.Parse(json, "p.json");

        StateEstimate resumed = Update(Delayed.From(read, "p.json"), null, 28, later).Estimates[^1];

        Assert.Equal(json, read.ToJson(Delayed));
        foreach ((string name, CredibleInterval expected) in Update(Delayed, early, 28, later).Estimates[^1].Values)
        {
            double width = expected.High - expected.Low;
            Assert.Equal(expected.Median, resumed.Values[name].Median, 0.1 * width);
            Assert.Equal(width, resumed.Values[name].High - resumed.Values[name].Low, 0.1 * width);
        }
    }

    [Fact]
    public void NoDrawHasMoreSusceptiblesThanThereWereAtTheStart()
    {
        var vague = Scenario.Parse(Town.Model.Replace("sigma: 0.3}", "sigma: 1}"));
        PosteriorSnapshot snapshot = Update(vague, null, 5, []).Snapshot()!;

        Assert.Equal(1e5 - 300, Enumerable.Range(0, 200).Max(index => snapshot.Draw(0, index)[0]));
        Assert.Equal(1e5, snapshot.Variables[1].Ceiling);
    }

    [Fact]
    public void WhatIsOnItsWayIsReportedAfterTheStart()
    {
        string json = Growth.Posterior
            .Replace("\"linear\"}", "\"linear\"}, {\"name\": \"seen\", \"kind\": \"delay\", \"scale\": \"linear\", \"wait\": 2}")
            .Replace("0.1],", "0.1, 50],").Replace("0.015]]", "0.015], [0, 0]]");
        Scenario start = Growth.Start(Growth.Model + "observations: {seen: {count: 0*x, delay: {mean: 2, sd: 2}}}", json);

        SeriesReport first = ReportSimulator.OfPlant(start, seed: 0).Advance(11, [0])[0];

        Assert.Equal((10, 11), (first.Start, first.End));
        Assert.Equal(100 * (1 - Math.Exp(-0.5)), first.Value!.Value, 0.05);
    }

    // The cheapest way to lose ln(100 e^(0.1 T)/400) of growth is a constant u over the time that is free.
    [Theory]
    [InlineData("shrinking", false, 30)]
    [InlineData("receding", false, 40)]
    [InlineData("receding", true, 40)]
    public void APlanStartsFromTheMediansAndKeepsItsCommitments(string horizon, bool isCommitted, double end)
    {
        string json = isCommitted ? Growth.Posterior.Replace("\"value\": 0.05", Growth.Committed) : Growth.Posterior;

        Schedule plan = Solver.Solve(Growth.Start(Growth.Model.Replace("shrinking", horizon) + Growth.Cap, json)).Plan!.Schedule;

        double needed = (0.1 * (end - 10)) - Math.Log(4);
        double free = isCommitted ? (needed - (4 * 0.05) - (6 * 0.2)) / (end - 20) : needed / (end - 10);
        Assert.Equal((10, end), (plan.Start, plan.End));
        Assert.Equal(free, plan.Controls[0][plan.IntervalAt(25)], 1e-4);
        Assert.Equal(isCommitted ? 0.2 : free, plan.Controls[0][plan.IntervalAt(15)], 1e-4);
    }

    [Fact]
    public void FormulasKeepTheirClockAndTotalsTheirPast()
    {
        string yaml = Growth.Model.Replace("(r - u)*x", "t").Replace("running: u^2", "terminal: integral(1 + u)");
        var simulator = Simulator.OfPlant(Growth.Start(yaml, Growth.Posterior.Replace("\"time\": 10", """
            "time": 10, "counted": {"integral(1+u)": 7}
            """)));

        simulator.Advance(30, [0]);

        Assert.Equal(100 + ((900 - 100) / 2), simulator.State[0], 1e-6);
        Assert.Equal(7 + 20, simulator.Result().Cost, 1e-6);
    }

    [Fact]
    public void AStressTestStartsEveryPolicyFromTheDrawsAndKeepsItsCommitments()
    {
        Scenario start = Growth.Start(json: Growth.Posterior.Replace("\"value\": 0.05", Growth.Committed));
        var runner = new StressRunner(start, new StressSettings(2, 0, [PolicyKind.None, PolicyKind.Mpc, PolicyKind.Clairvoyant]));

        DrawResult result = runner.Run(0);

        int day = runner.Fan.Times.IndexOf(17);
        Assert.All(result.Rows, row => Assert.Equal(result.Draw.Values[0], row.Paths[0][0], 1e-4));
        Assert.All(result.Rows, row => Assert.Equal(0.2, row.Paths[1][day], 1e-6));
        Assert.Equal((4 * 0.05 * 0.05) + (6 * 0.2 * 0.2), result.Rows[0].Cost, 1e-9);
    }

    [Theory]
    [InlineData("epimpc-posterior", "other", "p.json: this is not a posterior")]
    [InlineData("\"version\": 1", "\"version\": 2", "p.json:2: a newer EpiMpc")]
    [InlineData("0.015]]", "0.015]", "p.json:10: this is not valid JSON")]
    [InlineData("0.015]]", "1e999]]", "p.json:9: posterior.factor must be a finite number")]
    [InlineData("[0.2, 0]", "[0.2]", "p.json:9: posterior.factor has 2 numbers where it needs 1")]
    [InlineData("\"time\": 10,", "", "needs the key 'time'")]
    [InlineData("\"log\"", "\"ln\"", "p.json:5: posterior.variables.scale cannot be 'ln'")]
    [InlineData("\"x\"", "\"y\"", "does not fit 'growth': it has the state 'y', which the scenario lacks")]
    [InlineData("\"r\"", "\"q\"", "it has the parameter 'q'")]
    [InlineData("\"u\"", "\"v\"", "it has the control 'v'")]
    [InlineData("\"day\"", "\"week\"", "its time_unit is week")]
    public void AFileThatIsWrongOrDoesNotFitIsRefused(string right, string wrong, string message) => Assert.Contains(
        message, Assert.Throws<ScenarioException>(() => Growth.Start(json: Growth.Posterior.Replace(right, wrong))).Message,
        StringComparison.Ordinal);

    [Fact]
    public void AnotherValueIsRefusedForAnEstimateAndNotedForAnyOtherParameter()
    {
        var scenario = Scenario.Parse(Growth.Model);
        string json = Growth.Posterior.Replace("\"time\": 10", "\"time\": 10, \"parameters\": {\"cap\": 300}");
        PosteriorSnapshot snapshot = SnapshotReader.Parse(json, "p.json");

        Assert.Contains("cap = 300", Assert.Single(SnapshotFit.Cautions(scenario, snapshot)), StringComparison.Ordinal);
        Assert.Contains(
            "--set", SnapshotFit.Obstacle(scenario.WithParameters(new Dictionary<string, double> { ["r"] = 1 }), snapshot),
            StringComparison.Ordinal);
    }

    [Fact]
    public void ADamagedFileIsReadOrRefusedButNeverCrashes()
    {
        var scenario = Scenario.Parse(Growth.Model);
        string json = Growth.Posterior.Replace("\"value\": 0.05", Growth.Committed);
        string[] inserts = ["", "null", "[]", "{}", "-", "\"", "9", "\\ud800"];
        Gen.Select(Gen.Int[0, json.Length - 9], Gen.Int[0, 8], Gen.Int[0, inserts.Length - 1])
            .Seeded().Sample(
                (at, length, insert) =>
                {
                    string damaged = json.Remove(at, length).Insert(at, inserts[insert]);
                    Exception? error = Record.Exception(() => scenario.From(SnapshotReader.Parse(damaged, "p.json"), "p.json"));
                    Assert.True(error is null or ScenarioException, error?.ToString());
                },
                iter: Trials.OutOf(5000), threads: 1);
    }

    private static Posterior Update(Scenario scenario, Posterior? previous, double time, List<SeriesReport> reports) =>
        Estimators.For(scenario, ofReports: true)
            .Update(previous, new ReportEvidence(time, new ReportBatch(reports, [])), default);
}
