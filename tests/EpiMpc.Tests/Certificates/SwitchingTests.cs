using CsCheck;
using EpiMpc.Analysis;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.SecondOrder;
using EpiMpc.Analysis.Sensitivity;
using EpiMpc.Analysis.Switching;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using static EpiMpc.Tests.Certificates.Certified;

namespace EpiMpc.Tests.Certificates;

public sealed class SwitchingTests
{
    [Fact]
    public void SimrHasTheReferenceTimesLevelAndDerivatives()
    {
        Certificate certificate = Of(Scenario.Load("simr"));

        Assert.All(certificate.Switches().Zip([4.4473, 13.5603, 6.4671]), pair => Assert.Equal(pair.Second, pair.First, 1e-4));
        Assert.Equal(0.18783, certificate.Arcs[0][1].Level, 1e-5);
        Assert.Equal(22.025674, certificate.Switching!.Value.Cost, 1e-6);
        Assert.Equal(Verdict.Holds, certificate.SecondOrder.Verdict);
        Assert.Equal(JudgedProblem.ConstantSingularArc, certificate.SecondOrder.Problem);
        AssertNear([5.2695, -1.020, -3.264, 0.907, -0.0999], Row(certificate, "B"), 0.01);
        AssertNear([5.1737, 0.3369, 1.118, -0.3066, 0.0340], Row(certificate, "C"), 0.01);
        AssertNear([-60.15, 0.441, -0.909, -24.54, -0.0269], Row(certificate, "a1"), 0.01);
    }

    [Fact]
    public void CheapTreatmentHasTheReferenceTimesAndDerivatives()
    {
        Certificate certificate = Of(Scenario.Load("simr-cheap-treatment"));

        Assert.All(certificate.Switches().Zip([2.25215, 11.16783]), pair => Assert.Equal(pair.Second, pair.First, 1e-5));
        Assert.Equal((Verdict.Holds, JudgedProblem.Original), (certificate.SecondOrder.Verdict, certificate.SecondOrder.Problem));
        AssertNear([1.8017, -0.4990, 1.4575], Row(certificate, "B"), 1e-3);
        AssertNear([8.9343, 1.4575, -4.2573], Row(certificate, "C"), 1e-3);
        AssertNear([-20.587, 0.2773, -24.19], Row(certificate, "a1"), 1e-3);
    }

    [Theory]
    [InlineData("seir-linear-cost", "V0")]
    [InlineData("simr-cost-or-time", "c")]
    public void DerivativesAgreeWithSolvingAgain(string name, string parameter)
    {
        var scenario = Scenario.Load(name);
        Certificate certificate = Of(scenario, 200);

        double[] expected = Resolve(scenario, parameter, 1e-4, moved =>
        {
            Certificate again = Of(moved, 200);
            return [again.Switching!.Value.Cost, .. again.Switches(), again.Arcs[0][^1].End];
        });

        Assert.Equal(Verdict.Holds, certificate.SecondOrder.Verdict);
        AssertNear(expected, [.. Row(certificate, parameter), certificate.By(parameter).FinalTime], 1e-4);
    }

    // x rises at the rate top until it meets the cap at (cap - x0)/top = 0.4, and is worth its integral.
    [Fact]
    public void ParametersInStatesBoundsConstraintsAndTheHorizonAllCount()
    {
        Certificate certificate = Of(Scenario.Parse("""
            model:
              parameters: {x0: 0.2, top: 2, cap: 1, last: 3}
              states: {x: x0}
              controls: {u: {min: -1, max: top}}
              dynamics: {x: u}
            objective: {running: -x}
            constraints: {path: [x <= cap]}
            horizon: last
            """));

        AssertNear([0.4], certificate.Switches(), 1e-8);
        Assert.Equal(Verdict.Holds, certificate.SecondOrder.Verdict);
        Assert.Equal(JudgedProblem.FixedBoundaryArcs, certificate.SecondOrder.Problem);
        AssertNear([-0.4, -0.5], Row(certificate, "x0"), 1e-6);
        AssertNear([-0.08, -0.2], Row(certificate, "top"), 1e-6);
        AssertNear([-2.6, 0.5], Row(certificate, "cap"), 1e-6);
        AssertNear([-1, 0], Row(certificate, "last"), 1e-6);
    }

    // x = exp(t) until u x reaches the supply at log(supply); effort stops paying at 3 - price.
    [Fact]
    public void AControlPassesFromItsBoundToAMixedConstraintWithoutAJump()
    {
        Certificate certificate = Of(Scenario.Parse("""
            model:
              parameters: {supply: 2, price: 1}
              states: {x: 1}
              controls: {u: {min: 0, max: 1}}
              dynamics: {x: u*x}
            objective: {running: price*u*x - x}
            constraints: {path: [u*x <= supply]}
            horizon: 3
            """));

        Assert.Equal([ArcKind.Max, ArcKind.Boundary, ArcKind.Min], certificate.Arcs[0].Select(arc => arc.Kind));
        AssertNear([Math.Log(2), 2], certificate.Switches(), 1e-7);
        AssertNear([0.5, 0], certificate.By("supply").SwitchingTimes[0], 1e-6);
        AssertNear([0, -1], certificate.By("price").SwitchingTimes[0], 1e-6);
        Assert.Equal(Verdict.Holds, certificate.SecondOrder.Verdict);
    }

    // From x = 1 to rest at 0 with |u| <= a takes 2/sqrt(a), with the switch half way.
    [Fact]
    public void TheDoubleIntegratorStopsInItsMinimumTime()
    {
        Certificate certificate = Of(Scenario.Parse("""
            model:
              parameters: {a: 4}
              states: {x: 1, v: 0}
              controls: {u: {min: -a, max: a}}
              dynamics: {x: v, v: u}
            objective: {terminal: T}
            constraints: {terminal: [x == 0, v == 0]}
            horizon: {min: 0.1, max: 5}
            """));

        AssertNear([0.5, 1], [.. certificate.Switches(), certificate.Arcs[0][^1].End], 1e-8);
        AssertNear([-0.125, -0.0625, -0.125], [.. Row(certificate, "a"), certificate.By("a").FinalTime], 1e-6);
        Assert.Equal(Verdict.Holds, certificate.SecondOrder.Verdict);
    }

    [Fact]
    public void JetsCarryTheDerivativesOfExponentialGrowth()
    {
        Term[] variables = new ExpressionGraph().Variables(2);
        var space = new JetSpace([variables[0]], [variables[1]], 2);
        KernelRunner flow = space.Flow([variables[0] * variables[1]]);
        Gen.Select(Gen.Double[-1, 1], Gen.Double[0.1, 2]).Seeded().Sample(
            (rate, time) =>
            {
                double[] point = space.NewPoint();
                space.SetValues(point, variables, [1, rate]);
                space.Of(point, variables[1])[JetSpace.First] = 1;
                for (int step = 0; step < 200; step++)
                {
                    space.Step(flow, point, time / 200, 0, 1.0 / 200);
                }

                double x = Math.Exp(rate * time);
                AssertNear([x, time * x, rate * x, (1 + (rate * time)) * x], point[..4], 1e-7);
            },
            iter: 30,
            threads: 1);
    }

    private static double[] Row(Certificate certificate, string parameter)
    {
        ParameterSensitivity by = certificate.By(parameter);
        return [by.Cost, .. by.SwitchingTimes.Concat(by.Levels).SelectMany(own => own)];
    }
}
