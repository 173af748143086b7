using System.Text.Json;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Statistics;

namespace EpiMpc.CommandLine;

/// <summary>What several commands print. Scripts depend on these keys: add to them, but rename and drop none.</summary>
internal static class SharedJson
{
    public static void WriteOutcome(this Utf8JsonWriter json, Scenario scenario, SimulationResult result)
    {
        json.Number("cost", result.Cost);
        json.Number("final_time", result.FinalTime);
        json.ByName("final_state", scenario.StateNames, i => result.FinalState[i]);
        json.WriteBoolean("constraints_met", result.ConstraintsMet);
    }

    public static void WriteQuantiles(this Utf8JsonWriter json, Spread spread)
    {
        json.Number("p05", spread.Quantile(0.05));
        json.Number("p50", spread.Median);
        json.Number("p95", spread.Quantile(0.95));
    }

    public static void WriteRisk(this Utf8JsonWriter json, StatedRisk? stated) => json.ObjectOrNull("risk", stated, risk =>
    {
        json.Number("accepted", risk.Accepted);
        json.Number("probability", risk.Probability);
        json.WriteBoolean("is_met", risk.IsMet);
        json.Objects("limits", risk.Limits, limit =>
        {
            json.WriteString("constraint", limit.Constraint);
            json.Number("probability", limit.Probability);
            json.Number("margin", limit.Margin);
        });
    });
}
