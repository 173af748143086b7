using System.Collections.Immutable;
using CsCheck;
using EpiMpc.Control.Chance;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.Integration;

namespace EpiMpc.Tests.Chance;

public sealed class RiskBudgetTests
{
    private const double Risk = 0.05;
    private const int Horizon = 12;

    [Fact]
    public void A_run_never_spends_more_than_the_risk_whatever_it_foresees()
    {
        Gen.Select(Gen.Double.Unit.Array[Horizon], Gen.Double.Unit).Array[Horizon].Seeded().Sample(
            decisions =>
            {
                double[] spent = Spend(decisions.Select((each, j) => (each.Item1[j..], each.Item2)));
                Assert.InRange(spent.Sum(), 0, 1.01 * Risk);
            },
            iter: 200, threads: 1);
    }

    [Fact]
    public void A_limit_that_always_binds_gets_equal_shares_for_ever()
    {
        double[] always = [.. Enumerable.Repeat(1.0, Horizon)];

        double[] spent = Spend(Enumerable.Repeat((always, 1.0), 5 * Horizon));

        Assert.All(spent, amount => Assert.Equal(Risk / Horizon, amount, 1e-9));
    }

    [Theory]
    [InlineData(2, 2.5, 0)]
    [InlineData(2, 2.5, 0.8)]
    [InlineData(1, 3, 0.5)]
    [InlineData(2, 2, -0.5)]
    public void Either_of_two_breaches_has_the_chance_that_quadrature_gives(double first, double second, double correlation)
    {
        double neither = GaussLegendreRule.Integrate(
            z => Normal.PDF(0, 1, z) * Normal.CDF(correlation * z, Math.Sqrt(1 - (correlation * correlation)), second),
            -9, first, 64);

        Assert.Equal(1, NormalTail.OfEither(first, second, correlation) / (1 - neither), 0.01);
    }

    private static double[] Spend(IEnumerable<(double[] Weights, double Used)> decisions)
    {
        ImmutableArray<SpentRisk> memory = [];
        List<double> spent = [];
        foreach ((double[] weights, double used) in decisions)
        {
            var budget = new RiskBudget(memory, Risk, Horizon, period: 1);
            double amount = used * budget.Share(spent.Count, weights);
            memory = budget.After(spent.Count, amount, lost: 0);
            spent.Add(amount);
        }

        return [.. spent];
    }
}
