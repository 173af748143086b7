using System.Collections.Immutable;
using EpiMpc.Analysis;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.SecondOrder;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using static EpiMpc.Tests.Certificates.Certified;

namespace EpiMpc.Tests.Certificates;

public sealed class SecondOrderTests
{
    // Resting at zero is an extremal of the integral of u² - x². Its conjugate point is pi/2 before a free end,
    // and pi before a fixed one.
    [Theory]
    [InlineData("u^2 - x^2", "", 1.5, "Holds", "bounded")]
    [InlineData("u^2 - x^2", "", 1.5708, "Undecided", "conjugate point")]
    [InlineData("u^2 - x^2", "", 2, "Fails", "escapes at t = 0.4")]
    [InlineData("u^2 - x^2", "x == 0", 3, "Holds", "bounded")]
    [InlineData("u^2 - x^2", "x == 0", 3.3, "Fails", "conjugate point")]
    [InlineData("x^2 - u^2", "", 1, "Fails", "Legendre-Clebsch")]
    [InlineData("u^4", "", 1, "Undecided", "Legendre-Clebsch")]
    [InlineData("u^2 + max(x, 1)", "", 1, "Undecided", "second derivatives")]
    public void TheRiccatiTestFindsConjugatePoints(string cost, string terminal, double horizon, string verdict, string reason)
    {
        Scenario scenario = Integrator(cost, terminal, horizon);
        ImmutableArray<ImmutableArray<Arc>> arcs = [[new Arc(ArcKind.Interior, 0, horizon)]];

        SecondOrderVerdict result = new Certificate(scenario, AtRest(scenario, 0), arcs).SecondOrder;

        Assert.Equal((verdict, SecondOrderTest.Riccati), (result.Verdict.ToString(), result.Test));
        Assert.Contains(reason, result.Reason, StringComparison.Ordinal);
    }

    // Going from u = 1 to -1 at s costs ±(s - 1)² plus a constant: a second derivative of ±2, or ±8 per final time squared.
    [Theory]
    [InlineData("(t - 1)*u", "Holds", 8)]
    [InlineData("(1 - t)*u", "Fails", -8)]
    public void TheProjectedHessianTellsAMinimumFromAMaximum(string cost, string verdict, double eigenvalue)
    {
        Certificate certificate = SwitchingOnce(cost, 0.9);

        AssertNear([1], certificate.Switches(), 1e-9);
        Assert.Equal(verdict, certificate.SecondOrder.Verdict.ToString());
        AssertNear([eigenvalue], [.. certificate.SecondOrder.Eigenvalues], 1e-9);
    }

    [Fact]
    public void ASwitchingFunctionOfTheWrongSignLeavesTheVerdictOpen()
    {
        SecondOrderVerdict result = SwitchingOnce("(t - 1)*(1.7 - t)*u", 0.95).SecondOrder;

        Assert.Equal(Verdict.Undecided, result.Verdict);
        Assert.Contains("strict bang-bang", result.Reason, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("seir-stockpile")]
    [InlineData("seir-supply-and-cap")]
    [InlineData("simr-minimum-time")]
    public void ReferenceOptimaAreStrictLocalMinima(string name) =>
        Assert.Equal(Verdict.Holds, Of(Scenario.Load(name)).SecondOrder.Verdict);

    private static Certificate SwitchingOnce(string cost, double guess)
    {
        Scenario scenario = Integrator(cost, "", 2);
        return new Certificate(scenario, AtRest(scenario, 2), [[new Arc(ArcKind.Max, 0, guess), new Arc(ArcKind.Min, guess, 2)]]);
    }

    private static Scenario Integrator(string cost, string terminal, double horizon) => Scenario.Parse($$"""
        model:
          parameters: {last: 1}
          states: {x: 0}
          controls: {u: {min: -1, max: 1} }
          dynamics: {x: u}
        objective: {running: "{{cost}}"}
        constraints: {terminal: [{{terminal}}]}
        horizon: last
        """).WithParameters(new Dictionary<string, double> { ["last"] = horizon });

    private static Plan AtRest(Scenario scenario, double cost)
    {
        ImmutableArray<double> nodes = [.. new double[Intervals + 1]], intervals = nodes[1..];
        return new Plan(new Schedule([.. nodes.Select((_, k) => scenario.Horizon!.Max * k / Intervals)], [intervals]))
        {
            States = [nodes],
            Costates = [nodes],
            SwitchingFunctions = [intervals],
            TerminalMultipliers = [.. new double[scenario.TerminalConstraints.Length]],
            Cost = cost,
        };
    }
}
