using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.Statistics;

namespace EpiMpc.Reports.Stress;

/// <summary>What the report of a stress test holds. A policy has one colour throughout.</summary>
internal sealed class StressReport(StressSummary test)
{
    public const string DrawsFile = "draws.csv";
    private const int MostBars = 10;
    private const int MostPoints = 5000;

    /// <summary>Returns the lines for the terminal: the headline, the tables, and the rest of the answer.</summary>
    public IEnumerable<string> Text(IReadOnlyList<string> answer)
    {
        var tables = new StressTables(test);
        Table[] shown = [tables.Policies, tables.Misses, tables.Comparisons];
        return [answer[0], "", .. shown.SelectMany(table => table.Aligned()), .. answer.Skip(1)];
    }

    public Report Of(IReadOnlyList<string> answer, FanCharts fans)
    {
        var tables = new StressTables(test);
        string neverMissed = TextList.Or(test.Policies.Where(policy => policy.Met.Value == 1).Select(policy => policy.Name));
        Section[] sections =
        [
            new(
                "Cost against risk",
                "Lower left is better. Policies are ranked by their mean miss over all draws, in the units of the only "
                    + "constraint or else as the sum of its shares of the bounds. CVaR95 is the mean of the costliest 5% of "
                    + "draws. Regret is the cost beyond that of the clairvoyant, which knows the plant, in the draws where both "
                    + "met the constraints.",
                CostAgainstRisk(),
                tables.Policies),
            new("Which is better", "Policies meet the same draws and noise. An interval with 0 in it could be luck.", [],
                tables.Comparisons),
            new(
                "Where each policy fails",
                "A point is a draw, placed by the parameters that matter most to that policy's misses. The table has how "
                    + "far past its bound a constraint went."
                    + (neverMissed.Length > 0 ? $" No draw was missed under the policy {neverMissed}." : "")
                    + (test.Draws > MostPoints ? $" The charts have the first {MostPoints} draws." : ""),
                test.Inputs.Count == 0 ? [] : test.Policies.Where(policy => policy.Met.Value < 1).Select(Failures),
                tables.Misses),
            new(
                "What matters most",
                "The share of the variance that a parameter explains alone, whatever the shape of its effect. Noise and "
                    + "interactions make up the rest.",
                Rankings()),
            .. fans.Sections(),
        ];
        return new Report(test.Scenario, answer, sections, new Dictionary<string, Table>
        {
            [DrawsFile] = tables.Draws,
            ["policies.csv"] = tables.Summary,
            ["effects.csv"] = tables.Effects,
        });
    }

    private static Chart Ranking(string title, IEnumerable<Effect> effects, int style) =>
        new(title, "variance explained (%)", "", [])
        {
            Bars = [.. effects.Take(MostBars).Select(effect => new ChartBar(Label(effect), 100 * effect.Share, Style: style))],
        };

    private static string Label(Effect effect) => effect.Trend switch
    {
        Trend.Rising => $"{effect.Name} (raises)",
        Trend.Falling => $"{effect.Name} (lowers)",
        Trend.NonMonotone => $"{effect.Name} (both ways)",
        _ => $"{effect.Name} (unclear)",
    };

    private IEnumerable<Chart> CostAgainstRisk()
    {
        if (test.Constraints.Count > 0)
        {
            yield return Scatter("Cost and the risk of a miss", "draws missed (%)", policy => 100 * (1 - policy.Met.Value));
            yield return Scatter(
                "Cost and the size of the misses", "mean miss (% of the bound)", each => 100 * each.MissScore.Value);
            yield return new Chart("Draws met, with 95% intervals", "draws met (%)", "", [])
            {
                Bars =
                [
                    .. test.Policies.Select((policy, style) => new ChartBar(
                        policy.Name, 100 * policy.Met.Value, (100 * policy.Met.Low, 100 * policy.Met.High), Style: style)),
                ],
            };
        }

        yield return Scatter("Cost on average and at worst", "CVaR95 of the cost", policy => policy.Cost.ConditionalValueAtRisk);
    }

    private Chart Scatter(string title, string axis, Func<PolicySummary, double> risk) => new(
        title,
        axis,
        "mean cost",
        [.. test.Policies.Select(each => new ChartLine(each.Name, LineRole.Points, [risk(each)], [each.Cost.Mean.Value]))]);

    private Chart Failures(PolicySummary policy)
    {
        DrawnInput[] leading =
            [.. test.Inputs.IntersectBy(policy.FailureEffects.Take(2).Select(each => each.Name), each => each.Name)];
        (string Name, Func<StressRow, bool> Holds)[] classes =
        [
            ("met", row => row.ConstraintsMet),
            ("missed", row => !row.ConstraintsMet && row.Failure is null),
            ("did not finish", row => row.Failure is not null),
        ];

        // A draw with no cost still needs a place.
        double top = policy.Cost.Count > 0 ? policy.Cost.Max : 0;
        ChartLine[] lines =
            [.. classes.Select((each, style) => Points(each.Name, each.Holds, style)).Where(line => !line.Times.IsEmpty)];

        // A chart of one class has no legend.
        return new Chart(
            lines is [var only] ? $"{policy.Name}: all {only.Name}" : policy.Name,
            test.Scenario.Axis(leading[0].Name),
            leading is [_, var second] ? test.Scenario.Axis(second.Name) : "cost",
            lines);

        ChartLine Points(string name, Func<StressRow, bool> holds, int style)
        {
            int[] draws = [.. Enumerable.Range(0, Math.Min(test.Draws, MostPoints)).Where(draw => holds(policy.Rows[draw]))];
            return new(name, LineRole.Points, [.. draws.Select(draw => leading[0].Values[draw])], [.. draws.Select(Height)])
            {
                Style = style,
            };
        }

        double Height(int draw) => leading.Length > 1 ? leading[1].Values[draw] : Cost(draw);

        double Cost(int draw) => policy.Rows[draw].Failure is null ? policy.Rows[draw].Cost : top;
    }

    private IEnumerable<Chart> Rankings() =>
        test.Policies.Select((policy, style) => Ranking($"Misses of {policy.Name}", policy.FailureEffects, style))
            .Concat(test.Policies.Select((policy, style) => Ranking($"Cost of {policy.Name}", policy.CostEffects, style)))
            .Where(chart => chart.Bars.Any(bar => bar.Value > 0));
}
