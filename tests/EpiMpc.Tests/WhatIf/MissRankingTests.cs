using EpiMpc.Reports.Stress;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Drawing;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.Statistics;

namespace EpiMpc.Tests.WhatIf;

public sealed class MissRankingTests
{
    private static readonly Scenario Capped = Scenario.Parse(Growth.Model + "constraints: {path: [x <= cap, u <= 0.1]}");

    [Fact]
    public void SmallMissesRankAboveFewerVastOnesAndTheVerdictSaysWhy()
    {
        StressSummary test = Summary([Row("far", 0, 0), Row("near", 35, 0)], [Row("far", 5783, 0), Row("near", 35, 0)]);

        Assert.Equal(["near", "far"], test.Ranking.Select(policy => policy.Name));
        Assert.Equal((35 - (5783 / 2.0)) / 400, test.Comparisons[0].MissScore.Value, 1e-9);
        List<string> lines = new StressVerdict(test).Lines((_, _) => "");
        Assert.Contains(lines, line => line.Contains("near misses by least", StringComparison.Ordinal));
        Assert.Contains(lines, line => line.Contains("far missed x <= cap, it was by 5783", StringComparison.Ordinal));
    }

    [Fact]
    public void WhenNoPolicyMeetsTheLimitsTheFirstIsNamedBeforeTheNext()
    {
        StressRow[] draw = [Row("far", 90, 0), Row("near", 35, 0)];

        List<string> lines = new StressVerdict(Summary(draw, draw)).Lines((_, _) => "");

        Assert.Equal(
            "No policy met the constraints in any of the 2 draws. The near policy ranks first, at a mean cost of 1.", lines[0]);
        Assert.StartsWith("The next, far, differs in cost", lines[1], StringComparison.Ordinal);
    }

    [Fact]
    public void EachMissIsAShareOfItsBoundAndAnUnfinishedDrawIsTheWorst()
    {
        StressSummary test = Summary([new StressRow("broken") { Failure = "overflow" }, Row("rate", 0, 0.2), Row("beds", 40, 0)]);

        Assert.Equal(["beds", "rate", "broken"], test.Ranking.Select(policy => policy.Name));
        Assert.Equal([0.1, 2, 2], test.Ranking.Select(policy => Math.Round(policy.MissScore.Value, 9)));
    }

    private static StressRow Row(string policy, double beds, double rate) =>
        new(policy) { Cost = 1, ConstraintsMet = beds + rate == 0, Misses = [beds, rate], Tolerances = [0.4, 1e-4] };

    private static StressSummary Summary(params StressRow[][] draws) =>
        new(Capped, [], [.. draws.Select((rows, index) => new DrawResult(new Draw(index, []), [.. rows]))]);
}
