using EpiMpc.Analysis;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.SecondOrder;
using EpiMpc.Analysis.Sensitivity;
using EpiMpc.Optimization;
using EpiMpc.Reports.Analysis;
using EpiMpc.Scenarios;
using static EpiMpc.Tests.Certificates.Certified;

namespace EpiMpc.Tests.Certificates;

public sealed class SensitivityTests
{
    [Theory]
    [InlineData("seir-stockpile", "Wmax", "one unit more of Vaccinated so far (W) at the end saves")]
    [InlineData("seir-supply-rate", "V0", "one unit more of u*S throughout saves")]
    [InlineData("seir-susceptible-cap", "Smax", "one unit more of Susceptible (S) throughout saves")]
    public void AShadowPriceIsWhatSolvingAgainSaves(string name, string bound, string words)
    {
        var scenario = Scenario.Load(name);
        Certificate certificate = Of(scenario);
        ShadowPrice price = certificate.ShadowPrices[0];

        AssertNear(CostSlope(scenario, bound), [-price.Price], 2e-3);
        AssertNear([-price.Price], [certificate.By(bound).Cost], 1e-6);
        AssertNear(CostSlope(scenario, "c"), [certificate.By("c").Cost], 2e-3);
        Assert.Contains(words, CertificateWords.Worth(scenario, price), StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("", "terminal: [x <= 50, integral(u) <= most]", "one unit more of integral(u) saves")]
    [InlineData("", "terminal: [integral(u) == most]", "one unit more of integral(u) saves")]
    [InlineData("", "terminal: ['at(2, x) >= most']", "one unit less of at(2, x) saves")]
    [InlineData(", hold: 0.5", "terminal: [peak(u) <= most]", "one unit more of peak(u) saves")]
    [InlineData(", hold: 0.5", "path: [x >= most]", "one unit less of x throughout saves")]
    public void APlanWithoutACertificateHasShadowPricesToo(string rules, string constraints, string words)
    {
        var scenario = Scenario.Parse($$"""
            model:
              parameters: {most: 1.2}
              states: {x: 3}
              controls: {u: {min: 0, max: 5{{rules}}} }
              dynamics: {x: -u - 0.1*x}
            objective: {running: x^2 + u^2}
            constraints: { {{constraints}} }
            horizon: 3
            """);
        var analysis = PlanAnalysis.Of(scenario, default);
        ShadowPrice price = Assert.Single(analysis.ShadowPrices!);

        AssertNear(CostSlope(scenario, "most"), [price.Relation == Relation.AtLeast ? price.Price : -price.Price], 2e-3);
        Assert.Contains(AnalysisReport.Text(analysis), line => line.Contains(words, StringComparison.Ordinal));
    }

    [Fact]
    public void TheEnvelopeCoversInitialStatesBoundsAndTheHorizon()
    {
        var scenario = Scenario.Parse("""
            model:
              parameters: {x0: 3, top: 1, low: 0.2, last: 3, decay: 0.1}
              states: {x: x0}
              controls: {u: {min: low, max: top}}
              dynamics: {x: -u - decay*x}
            objective: {running: x^2 + u^2 + 0.1*t, terminal: 0.1*x*T}
            constraints: {terminal: [x <= 50]}
            horizon: last
            """);
        Certificate certificate = Of(scenario);

        Assert.All(certificate.Sensitivities, by => AssertNear(CostSlope(scenario, by.Parameter), [by.Cost], 3e-3));
        Assert.Equal(["u <= top", "u >= low"], certificate.ShadowPrices.Select(price => price.Limit));
    }

    [SkippableTheory]
    [InlineData("seir-stockpile", "Wmax")]
    [InlineData("seir-supply-rate", "V0")]
    [InlineData("seir-susceptible-cap", "A")]
    public void JunctionsOfSmoothControlsMoveAsSolvingAgainMovesThem(string name, string parameter)
    {
        Trials.SkipUnlessThorough();
        var scenario = Scenario.Load(name);

        double[] expected = Resolve(scenario, parameter, 0.04, moved =>
            [.. ArcFinder.Find(moved, Solver.Solve(moved, 8000).Plan!)[0].Skip(1).Select(arc => arc.Start)]);

        AssertNear(expected, Of(scenario, 2000).By(parameter).SwitchingTimes[0], 0.01);
    }

    // The best effort is min(top, (last - t)/2), which leaves its bound at last - 2 top.
    [Fact]
    public void AJunctionFollowsTheBoundAndTheHorizon()
    {
        Certificate certificate = Of(Scenario.Parse("""
            model:
              parameters: {top: 0.5, last: 3}
              states: {x: 1}
              controls: {u: {min: -1, max: top}}
              dynamics: {x: u}
            objective: {running: u^2 - x}
            horizon: last
            """));

        AssertNear([-2, 1], [.. certificate.Sensitivities.Select(by => by.SwitchingTimes[0][0])], 1e-3);
    }

    // Covering the distance in a time T costs distance²/T + T, which is least at T = distance.
    [Fact]
    public void AFreeFinalTimeFollowsTheInitialState()
    {
        Certificate certificate = Of(Scenario.Parse("""
            model:
              parameters: {distance: 2}
              states: {x: distance}
              controls: {u: {min: -5, max: 5}}
              dynamics: {x: u}
            objective: {running: u^2 + 1}
            constraints: {terminal: [x == 0]}
            horizon: {min: 0.5, max: 9}
            """));

        Assert.Equal(Verdict.Holds, certificate.SecondOrder.Verdict);
        AssertNear([2, 1], [certificate.By("distance").Cost, certificate.By("distance").FinalTime], 1e-4);
    }

    private static double[] CostSlope(Scenario scenario, string parameter) =>
        Resolve(scenario, parameter, 1e-3, moved => [Solver.Solve(moved, Intervals).Plan!.Cost]);
}
