using EpiMpc.Benchmarks.Estimation;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Model;
using EpiMpc.Estimation.Snapshots;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.WhatIf;

namespace EpiMpc.Tests.Estimation;

/// <summary>Estimates and risk for models that are too large for a dense filter.</summary>
public sealed class EnsembleTests
{
    private const string Levels = """
        dimensions: {region: 60}
        model:
          parameters: {g: 1}
          states:
            x[region]: 100
          controls: {u: {min: 0, max: 1}}
          dynamics:
            x[region]: 0
        observations:
          seen[region]: {level: "(1 + u)*g*x[region]", noise: {distribution: lognormal, sigma: 0.1}}
        estimate:
          g: {distribution: lognormal, median: 1, sigma: 0.3}
          x[region]: {distribution: lognormal, median: 100, sigma: 0.2}
        """;

    private static readonly Scenario Ten = Scenario.Parse(RegionalOutbreaks.Text(10));

    [Fact]
    public void SharedAndLocalValuesHaveTheirClosedFormPosterior()
    {
        // Each log(report/100) is log g + log(x/100) + noise, so given g it has the variance 0.2² + 0.1².
        double[] logs = [.. Enumerable.Range(1, 60).Select(region => 0.25 + (0.2 * Math.Sin(region)))];
        SeriesReport[] reports = [.. logs.Select((log, i) => new SeriesReport($"seen[{i + 1}]", 0, 0, 100 * Math.Exp(log)))];
        IReadOnlyDictionary<string, CredibleInterval> values =
            Run(new EnsembleReportEstimator(Scenario.Parse(Levels)), [new(0, new(reports, []))]).Estimates[^1].Values;

        double variance = 1 / ((1 / 0.09) + (60 / 0.05));
        double mean = variance * logs.Sum() / 0.05;
        Assert.Equal(mean, Math.Log(values["g"].Median), 1e-5);
        Assert.Equal(Math.Sqrt(variance), Deviation(values["g"]), 1e-5);
        Assert.Equal(0.8 * (logs[6] - mean), Math.Log(values["x[7]"].Median / 100), 1e-5);
        Assert.Equal(Math.Sqrt((0.8 * 0.01) + (0.64 * variance)), Deviation(values["x[7]"]), 1e-5);
    }

    [Fact]
    public void ANationalSeriesFindsTheTotalAndIsNoEvidenceOfTheRegionsDrift()
    {
        const string Total = "  total: {level: national, noise: {distribution: lognormal, sigma: 0.02}}";
        var scenario = Scenario.Parse(RegionalOutbreaks.Text(10).Replace("estimate:", $"{Total}\nestimate:"));
        (ReportEvidence week, double[] state) =
            RegionalOutbreaks.Weeks(scenario.WithPlant(("beta[region]", "0.35")), 1, 1).Single();
        ReportEvidence national = week with { Batch = new([.. week.Batch.Reports.Where(each => each.Name == "total")], []) };
        var posterior = (EnsemblePosterior)Run(Estimators.For(scenario, ofReports: true), [national]);

        double truth = scenario.StateNames.Zip(state).Where(each => each.First[0] == 'I').Sum(each => each.Second) / 1e7;
        Assert.Equal(1, posterior.Estimates[^1].Values["national"].Median / truth, 0.04);
        Assert.All(posterior.DriftScales, scale => Assert.Equal(1, scale));
    }

    [Fact]
    public void StateNoiseWidensAFastStateAsInTheDenseFilter()
    {
        var scenario = Scenario.Parse(Levels.Replace("region: 60", "region: 2").Replace(
            "x[region]: 0", "x[region]: 3*(100 - x[region])\n  noise:\n    x[region]: 0.1*x[region]"));
        ReportEvidence[] nothing = [new(1, new([new("seen[1]", 1, 1, null)], []))];

        Assert.Equal(
            Deviation(Run(new ReportEstimator(scenario), nothing).Estimates[^1].Values["x[2]"]),
            Deviation(Run(new EnsembleReportEstimator(scenario), nothing).Estimates[^1].Values["x[2]"]),
            0.005);
    }

    [Fact]
    public void EachMemberAppliesItsOwnUptakeOfAControl()
    {
        var scenario = Scenario.Parse(Levels.Replace("region: 60", "region: 2")
            .Replace("x[region]: 0", "x[region]: -u*x[region]"));
        var model = EnsembleModel.Of(scenario, ofReports: true);
        var predictor = new EnsemblePredictor(model, CancellationToken.None, MemberPack.Size)
        {
            Uptakes = [[.. Enumerable.Range(0, MemberPack.Size).Select(member => member / 10.0)]],
        };
        Array.Fill(predictor.Values[0], 100);
        predictor.Simulate(0, 2, AppliedHistory.Constant([0.5]));

        Assert.All(
            MemberPack.Lanes(predictor.Values[0], 1).ToArray().Index(),
            each => Assert.Equal(100 * Math.Exp(-each.Index / 10.0), each.Item, 0.01));
    }

    [Fact]
    public void ItAgreesWithTheDenseFilterOnCensoredMissingAndWildReports()
    {
        var two = Scenario.Parse(RegionalOutbreaks.Text(2));
        ReportEvidence[] weeks = [.. RegionalOutbreaks.Weeks(RegionalOutbreaks.Truth(two, 1, 1, 21), 1, 3).Select(week =>
            week.Evidence with { Batch = new([.. week.Evidence.Batch.Reports.Select(Spoilt)], []) })];
        Posterior dense = Run(new ReportEstimator(two), weeks);
        Posterior ensemble = Run(new EnsembleReportEstimator(two), weeks);

        foreach (string name in new[] { "I[1]", "I[2]", "beta[1]", "national" })
        {
            CredibleInterval expected = dense.Estimates[^1].Values[name];
            CredibleInterval found = ensemble.Estimates[^1].Values[name];
            Assert.Equal(Math.Log(expected.Median), Math.Log(found.Median), 0.5 * Deviation(expected));
            Assert.InRange(Deviation(found) / Deviation(expected), 0.7, 1.4);
        }

        Assert.Contains(ensemble.Remarks, remark => remark is { Name: "cases[2]", End: 17 });
        Assert.Equal(
            dense.Forecasts.Select(each => (each.Name, each.End)), ensemble.Forecasts.Select(each => (each.Name, each.End)));

        static SeriesReport Spoilt(SeriesReport report) => (report.Name, report.End) switch
        {
            ("cases[1]", < 6) => report with { Value = null, Below = 2 * report.Value },
            ("cases[1]", 9) => report with { Value = null },
            ("cases[2]", 17) => report with { Value = 50 * report.Value },
            _ => report,
        };
    }

    [Fact]
    public void ARevisionGivesTheBitsOfARunThatNeverErred()
    {
        ReportEvidence[] weeks = [.. RegionalOutbreaks.Weeks(Ten, 2, 2).Select(week => week.Evidence)];
        SeriesReport right = weeks[1].Batch.Reports[60];
        var done = new AppliedSpan("distancing[3]", 9, 14, 0.3);
        ReportEvidence wrong = weeks[1] with
        {
            Batch = new([.. weeks[1].Batch.Reports.Select(each => each == right ? each with { Value = 0 } : each)], []),
        };
        IEstimator estimator = Estimators.For(Ten, ofReports: true);
        Posterior erred = Run(estimator, [weeks[0], wrong]);
        Posterior loaded = estimator.Load(erred.Save(), () => throw new InvalidOperationException("Nothing needs replaying."));

        Assert.IsType<EnsembleReportEstimator>(estimator);
        Assert.Equal(Outputs.Lasting(erred), Outputs.Lasting(loaded));
        Assert.Equal(
            Outputs.Lasting(Run(estimator, [weeks[0], weeks[1] with { Batch = new(weeks[1].Batch.Reports, [done]) }])),
            Outputs.Lasting(estimator.Update(loaded, new ReportEvidence(14, new([right], [done])), CancellationToken.None)));
    }

    [Fact]
    public void ARevisionFromBeforeWhatWasSavedReplaysTheSamples()
    {
        var estimator = new EnsembleReportEstimator(Scenario.Parse(Levels.Replace("region: 60", "region: 2")));
        var all = new ReportEvidence(
            140, new([.. Enumerable.Range(1, 140).Select(day => new SeriesReport("seen[1]", day, day, 90 + (day % 7)))], []));
        var revision = new ReportEvidence(140, new([new SeriesReport("seen[1]", 3, 3, 120)], []));
        Posterior loaded = estimator.Load(Run(estimator, [all]).Save(), () => [all]);

        Assert.False(((EnsembleReportPosterior)loaded).History.IsWhole);
        Assert.Equal(
            Outputs.Of(Run(estimator, [all, revision])), Outputs.Of(estimator.Update(loaded, revision, CancellationToken.None)));
    }

    [Fact]
    public void ASnapshotStartsARunWithTheSameIntervals()
    {
        Posterior first =
            Run(Estimators.For(Ten, ofReports: true), [.. RegionalOutbreaks.Weeks(Ten, 3, 1).Select(week => week.Evidence)]);
        Posterior resumed = Run(Estimators.For(Ten.From(first.Snapshot()!, "test"), ofReports: true), [new(7, new([], []))]);

        foreach (string name in new[] { "I[4]", "beta[9]" })
        {
            Assert.Equal(1, resumed.Estimates[^1].Values[name].Median / first.Estimates[^1].Values[name].Median, 1e-6);
            Assert.Equal(Deviation(first.Estimates[^1].Values[name]), Deviation(resumed.Estimates[^1].Values[name]), 1e-6);
        }
    }

    [Fact]
    public void AnOutbreakThatWasUnseenForMonthsIsPickedUpAgain()
    {
        var one = Scenario.Parse(RegionalOutbreaks.Text(1).Replace("median: 0.32", "median: 0.1").Replace("1e-3", "1e-5"));
        SeriesReport[] reports =
            [.. Enumerable.Range(1, 130).Select(day => new SeriesReport("cases[1]", day - 1, day, day > 110 ? 20 : 0))];
        Posterior posterior = Run(new EnsembleReportEstimator(one), [new(130, new(reports, []))]);

        Assert.InRange(posterior.Estimates[^1].Fitted["cases[1]"].Median, 8, 50);
    }

    [Fact]
    public void ExactSamplesOfStatesGiveTheParametersAndShowAJump()
    {
        var steady = Scenario.Parse(RegionalOutbreaks.Text(40).Replace(", drift: 0.015", ""));
        var plant = SimulatedPlant.Create(steady.WithPlant(("beta[2]", "0.36"), ("beta[5]", "0.3 - 0.1*step(t - 7)")));
        IEstimator estimator = Estimators.For(steady, ofReports: false);
        Posterior posterior = estimator.Update(null, Of(plant.Start(), null), CancellationToken.None);
        foreach (int day in new[] { 7, 14 })
        {
            var week = Schedule.Constant(day - 7, day, new double[40]);
            posterior =
                estimator.Update(estimator.Load(posterior.Save(), () => []), Of(plant.Apply(week), week), CancellationToken.None);
        }

        Assert.Equal(0.36, posterior.Parameters["beta[2]"], 1e-3);
        Assert.Equal(0.2, posterior.Parameters["beta[5]"], 1e-3);
        Assert.Contains(posterior.Warnings, warning => warning.Contains("changed more than", StringComparison.Ordinal));

        StateEvidence Of(Sample sample, Schedule? applied) =>
            new(sample.Time, [.. steady.StateNames.Select(name => sample.State[name])], applied);
    }

    [SkippableFact]
    public void EachRegionsRiskAndAdviceFollowItsOwnOutbreak()
    {
        Trials.SkipUnlessThorough();
        var controller = PredictiveController.Create(Ten.WithRisk(0.1));
        Scenario truth = Ten.WithPlant(("beta[region]", "0.22"), ("beta[3]", "0.38"));
        Policy? policy = null;
        foreach ((ReportEvidence evidence, _) in RegionalOutbreaks.Weeks(truth, 4, 2))
        {
            policy = controller.Step(Sample.OfReports(evidence.Time, evidence.Batch.Reports, []), policy);
        }

        StatedRisk risk = policy!.Risk!;
        double[] advice = [.. Enumerable.Range(0, 10).Select(policy.Schedule.Mean)];
        Assert.True(advice.Count(each => each < advice[2]) == 9, string.Join(", ", advice));
        Assert.InRange(
            risk.Probability, risk.Limits.Max(limit => limit.Probability), risk.Limits.Sum(limit => limit.Probability));

        Scenario start = Ten.From(policy.Snapshot(Ten)!, "test");
        Outlook outlook = new OutlookStudy(start.WithControlsHeld(), 84, draws: 20)
            .Run([Course.Advice(start, policy, 84), Course.NoChange(start, 84)], threads: 2, CancellationToken.None);
        Assert.InRange(outlook.Options[1].Limits[2].BreachProbability, 0.8, 1);
        Assert.All(outlook.Options[0].Limits, limit => Assert.InRange(limit.Quantity[70].P75, 0, 300));
    }

    [SkippableFact]
    public void TheChancePolicyKeepsTheLimitsThatTheAdaptiveOneBreaks()
    {
        Trials.SkipUnlessExhaustive();
        int byChance = Broken(PredictiveController.Create(Ten.WithRisk(0.05)));

        Assert.InRange(byChance, 0, 1);
        Assert.InRange(Broken(PredictiveController.Create(Ten, PolicyKind.Adaptive)), byChance + 1, 4);

        static int Broken(PredictiveController controller) =>
            Enumerable.Range(0, 4).Count(seed => !RegionalOutbreaks.Controlled(controller, seed).Shortfalls.IsEmpty);
    }

    [SkippableFact]
    public void ItalysRegionsAreForecastAndCoveredAsPromised()
    {
        Trials.SkipUnlessThorough();
        Skip.If(ItalianRegions.Scenario is null, "It needs ../shared/scenarios/italy-regions-feed.yaml.");
        ForecastSkill together = ItalianRegions.Together();

        Assert.InRange(together.Coverage90, 0.8, 0.97);
        Assert.InRange(together.RelativeError!.Value, 0, ItalianRegions.Separately().RelativeError!.Value);
        Assert.InRange(RegionalOutbreaks.Coverage(ItalianRegions.Scenario!, outbreaks: 4, weeks: 9, drift: 1), 0.85, 0.95);
    }

    private static double Deviation(CredibleInterval interval) =>
        Math.Log(interval.High / interval.Low) / (2 * IntervalLevels.Score);

    private static Posterior Run(IEstimator estimator, ReportEvidence[] batches) =>
        batches.Aggregate(default(Posterior), (posterior, batch) => estimator.Update(posterior, batch, CancellationToken.None))!;
}
