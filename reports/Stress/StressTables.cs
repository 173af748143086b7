using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.Statistics;
using EpiMpc.Studies.Summaries;
using static EpiMpc.Reports.Stress.StressVerdict;
using static EpiMpc.Reports.Words.Figures;

namespace EpiMpc.Reports.Stress;

/// <summary>The tables of a stress test: rounded for people, and in full for CSV files.</summary>
internal sealed class StressTables(StressSummary test)
{
    private const int MostElements = 3;

    public Table Policies => new(
        [
            "policy", "met", "95% interval", "mean miss", "mean cost", "p05", "p50", "p95", "CVaR95", "regret", "failed solves",
            "worst draw",
        ],
        test.Ranking.Union(test.Policies).Select(policy => (Cell[])
        [
            policy.Name, Percent(policy.Met.Value), Range(policy.Met, Percent), Miss(policy.MissScore.Value),
            .. Costs(policy.Cost).Select(cost => Wording.Number(cost, 5)),
            Percent(policy.Regret?.Relative.Mean.Value ?? double.NaN), policy.FailedSolves, policy.WorstDraw,
        ]));

    public Table Misses => new(
        ["policy", "constraint", "draws missed", "median miss", "largest miss"],
        from policy in test.Ranking.Union(test.Policies)
        from limits in Totals.Of(test.Scenario).Limits
        from row in MissRows(policy, limits)
        select row);

    public Table Comparisons => new(
        ["paired difference", "met (95% interval)", "mean miss", "cost", "cost where both met"],
        test.Comparisons.Select(pair => (Cell[])
        [
            $"{pair.First} - {pair.Second}", Estimate(pair.Met, Percent), Estimate(pair.MissScore, Miss),
            Estimate(pair.Cost, Brief), Estimate(pair.CostWhereBothMet, Brief),
        ]));

    public Table Effects => new(
        ["policy", "outcome", "parameter", "variance_share", "trend"],
        from policy in test.Policies
        from outcome in new[] { (Name: "cost", Effects: policy.CostEffects), (Name: "failure", Effects: policy.FailureEffects) }
        from effect in outcome.Effects
        select (Cell[])[policy.Name, outcome.Name, effect.Name, effect.Share, effect.Trend.SnakeCase()]);

    public Table Summary => new(
        [
            "policy", "met_fraction", "met_low", "met_high", "cost_mean", "cost_p05", "cost_p50", "cost_p95", "cost_cvar95",
            "regret_mean", "relative_regret_mean", "failed_solves", "unfinished_draws", "worst_draw", "miss_score",
        ],
        test.Policies.Select(policy => (Cell[])
        [
            policy.Name, policy.Met.Value, policy.Met.Low, policy.Met.High, .. Costs(policy.Cost),
            policy.Regret?.Absolute.Mean.Value ?? double.NaN, policy.Regret?.Relative.Mean.Value ?? double.NaN,
            policy.FailedSolves, policy.Unfinished, policy.WorstDraw, policy.MissScore.Value,
        ]));

    public Table Draws => new(
        ["draw", .. test.Inputs.Select(input => $"plant.{input.Name}"), .. test.Policies.SelectMany(DrawHeadings)],
        Enumerable.Range(0, test.Draws).Select(draw => (Cell[])
        [
            draw, .. test.Inputs.Select(input => input.Values[draw]),
            .. test.Policies.SelectMany(policy => DrawCells(policy, draw)),
        ]));

    /// <summary>An indexed limit has a row for its worst miss in each draw, and then rows for its worst elements.</summary>
    private static IEnumerable<Cell[]> MissRows(PolicySummary policy, LimitGroup limits)
    {
        var worst = new Spread(policy.Rows.Where(row => !row.Misses.IsEmpty)
            .Select(row => limits.Quantity.Members.Max(member => row.Misses[member.Place])).Where(miss => miss > 0));
        return from each in WorstElements(policy, limits).Prepend((Text: limits.Text, Misses: worst))
               where each.Misses.Count > 0
               let text = Wording.Shorten(each.Text, 40)
               select (Cell[])[policy.Name, text, each.Misses.Count, Brief(each.Misses.Median), Brief(each.Misses.Max)];
    }

    /// <summary>Returns the elements that are missed most often, and the one with the largest miss.</summary>
    private static IEnumerable<(string Text, Spread Misses)> WorstElements(PolicySummary policy, LimitGroup limits)
    {
        if (limits.Family is null)
        {
            return [];
        }

        (string Text, Spread Misses)[] missed =
        [
            .. limits.Quantity.Members
                .Select(member => (Text: $"for {limits.Quantity.LabelOf(member)}", Misses: policy.Misses(member.Place)))
                .Where(element => element.Misses.Count > 0)
                .OrderByDescending(element => (element.Misses.Count, element.Misses.Max)),
        ];
        return missed.Take(MostElements).Union(missed.OrderByDescending(element => element.Misses.Max).Take(1));
    }

    private static double[] Costs(Spread cost) =>
        [cost.Mean.Value, cost.Quantile(0.05), cost.Median, cost.Quantile(0.95), cost.ConditionalValueAtRisk];

    /// <summary>A miss in the units of the only constraint, or else as a share of the bounds.</summary>
    private string Miss(double score) => test.MissScale.Units switch
    {
        [] => "-",
        [var unit] => Brief(score * unit),
        _ => Percent(score),
    };

    private IEnumerable<string> DrawHeadings(PolicySummary policy) =>
        ((string[])["met", "cost", "regret", .. test.Constraints.Select((_, i) => $"miss.{i + 1}"), "failed_solves", "failure"])
        .Select(column => $"{policy.Name}.{column}");

    private Cell[] DrawCells(PolicySummary policy, int draw)
    {
        StressRow row = policy.Rows[draw];
        return
        [
            row.ConstraintsMet ? 1 : 0, row.Cost, policy.Regret?.At(draw) ?? double.NaN,
            .. test.Constraints.Select((_, i) => row.Misses.IsEmpty ? double.NaN : row.Misses[i]),
            row.FailedSolves, row.Failure ?? "",
        ];
    }
}
