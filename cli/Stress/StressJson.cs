using System.Text.Json;
using EpiMpc.CommandLine;
using EpiMpc.Studies.Statistics;

namespace EpiMpc.Cli.Stress;

/// <summary>The JSON form of a stress test. Scripts depend on these keys: add to them, but rename and drop none.</summary>
internal static class StressJson
{
    public static void Write(this Utf8JsonWriter json, StressSummary test)
    {
        json.WriteNumber("draws", test.Draws);
        json.Strings("ranking", test.Ranking.Select(policy => policy.Name));
        json.ObjectsByName("policies", test.Policies, policy => policy.Name, policy => json.Policy(test, policy));
        json.Objects("comparisons", test.Comparisons, pair =>
        {
            json.WriteString("first", pair.First);
            json.WriteString("second", pair.Second);
            json.Difference("met_fraction", pair.Met);
            json.Difference("cost", pair.Cost);
            json.Difference("cost_where_both_met", pair.CostWhereBothMet);
            json.Difference("miss_score", pair.MissScore);
        });
    }

    private static void Policy(this Utf8JsonWriter json, StressSummary test, PolicySummary policy)
    {
        json.Number("met_fraction", policy.Met.Value);
        json.Numbers("met_interval", [policy.Met.Low, policy.Met.High]);
        json.Number("miss_score", policy.MissScore.Value);
        json.Number("extinct_fraction", policy.ExtinctFraction);
        json.Spread("cost", policy.Cost);
        json.WriteNumber("failed_solves", policy.FailedSolves);
        json.WriteNumber("unfinished_draws", policy.Unfinished);
        json.WriteNumber("least_violation_steps", policy.LeastViolationSteps);
        json.WriteNumber("worst_draw", policy.WorstDraw);
        json.Spread("regret", policy.Regret?.Absolute);
        json.Spread("relative_regret", policy.Regret?.Relative);
        json.Number("cheaper_by_missing", policy.Regret?.CheaperByMissing);
        json.Objects("constraints", test.Constraints.Index(), constraint =>
        {
            json.WriteString("constraint", constraint.Item.Text);
            json.Spread("miss", policy.Misses(constraint.Index));
            json.Number("mean_miss", policy.MeanMiss(constraint.Index));
        });
        json.Effects("cost_effects", policy.CostEffects);
        json.Effects("failure_effects", policy.FailureEffects);
    }

    private static void Spread(this Utf8JsonWriter json, string name, Spread? given) => json.ObjectOrNull(name, given, spread =>
    {
        Interval mean = spread.Mean;
        json.WriteNumber("draws", spread.Count);
        json.Number("mean", mean.Value);
        json.Numbers("mean_interval", [mean.Low, mean.High]);
        json.WriteQuantiles(spread);
        json.Number("cvar95", spread.ConditionalValueAtRisk);
        json.Number("max", spread.Max);
    });

    private static void Difference(this Utf8JsonWriter json, string name, Interval difference)
    {
        json.WriteStartObject(name);
        json.Number("difference", difference.Value);
        json.Numbers("interval", [difference.Low, difference.High]);
        json.WriteEndObject();
    }

    private static void Effects(this Utf8JsonWriter json, string name, IEnumerable<Effect> effects) =>
        json.Objects(name, effects, effect =>
        {
            json.WriteString("parameter", effect.Name);
            json.Number("variance_share", effect.Share);
            json.WriteString("trend", effect.Trend.SnakeCase());
        });
}
