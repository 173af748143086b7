using System.Collections.Immutable;
using System.Text.Json;
using EpiMpc.CommandLine;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Statistics;
using EpiMpc.Studies.WhatIf;

namespace EpiMpc.Cli.Json;

/// <summary>The JSON form of a course of action. Scripts depend on these keys: add to them, but rename and drop none.</summary>
internal static class OutlookJson
{
    public static void Write(this Utf8JsonWriter json, Outlook outlook, OptionOutlook option)
    {
        Spread cost = option.Cost;
        json.WriteString("name", option.Name);
        json.Number("breach_probability", option.BreachProbability);
        json.WriteBoolean("assumes_replanning", option.AssumesReplanning);
        json.Number("end_time", outlook.End);
        json.WriteNumber("draws", option.Draws.Length);
        json.WriteNumber("failed_draws", option.FailedDraws);
        json.Object("cost", () =>
        {
            json.Number("mean", cost.Mean.Value);
            json.WriteQuantiles(cost);
        });
        json.Objects("limits", option.Limits, limit =>
        {
            json.WriteString("constraint", limit.Constraint.Text);
            json.Number("breach_probability", limit.BreachProbability);
            json.Number("later_breach_probability", limit.LaterBreachProbability);
        });
    }

    /// <summary>The only course of an outlook, with the bands of its states.</summary>
    public static void WriteSpread(this Utf8JsonWriter json, Scenario scenario, Outlook outlook)
    {
        json.Write(outlook, outlook.Options[0]);
        json.Numbers("time", outlook.Times);
        json.ObjectsByName("states", scenario.StateNames.Index(), state => state.Item, state =>
        {
            ImmutableArray<Quantiles> band = outlook.Options[0].Band(path => path.States[state.Index][..outlook.Times.Length]);
            json.Numbers("p05", [.. band.Select(at => at.P05)]);
            json.Numbers("p50", [.. band.Select(at => at.P50)]);
            json.Numbers("p95", [.. band.Select(at => at.P95)]);
        });
    }
}
