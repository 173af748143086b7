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

        Assert.All(certificate.Sensitivities, by => AssertNear(CostSlope(scenario, by.Parameter), [by.Cost], 1e-3));
        Assert.Equal(["u <= top", "u >= low"], certificate.ShadowPrices.Select(price => price.Limit));
    }

    private static double[] CostSlope(Scenario scenario, string parameter) =>
        Resolve(scenario, parameter, 1e-3, moved => [Solver.Solve(moved, Intervals).Plan!.Cost]);
}
