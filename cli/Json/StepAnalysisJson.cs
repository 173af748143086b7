using System.Text.Json;
using EpiMpc.Analysis;
using EpiMpc.Analysis.Steps;
using EpiMpc.CommandLine;
using EpiMpc.Optimization;
using EpiMpc.Reports.Analysis;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Json;

/// <summary>The members that <c>analyze</c> adds for a plan to which the conditions of optimality do not apply.</summary>
internal static class StepAnalysisJson
{
    private static readonly string[] Skipped = ["arcs", "necessary_conditions", "second_order", "sensitivities", "switching"];

    public static void Write(Utf8JsonWriter json, PlanAnalysis analysis, Plan plan)
    {
        Scenario scenario = analysis.Scenario;
        json.WriteString("not_checked", analysis.NotChecked);
        Array.ForEach(Skipped, json.WriteNull);
        ShadowPriceJson.Write(json, scenario, analysis.ShadowPrices);
        json.PlanInWords("policy", scenario, plan);
        if (analysis.Steps is { } steps)
        {
            Write(json, scenario, plan, steps);
        }
    }

    private static void Write(Utf8JsonWriter json, Scenario scenario, Plan plan, StepAnalysis steps)
    {
        json.Number("free_cost", steps.FreePlan?.Cost);
        json.Number("cost_of_steps", plan.Cost - steps.FreePlan?.Cost);
        json.Objects("stretches", steps.Stretches, stretch =>
        {
            json.WriteString("control", scenario.ControlNames[stretch.Control]);
            json.Number("start", stretch.Start);
            json.Number("end", stretch.End);
            json.WriteString("level", PlanWords.Value(scenario, stretch.Control, stretch.Value));
            json.Number("value", stretch.Value);
            json.Number("free_mean", stretch.FreeMean);
            json.Number("cost", stretch.Cost);
            json.Number("free_cost", stretch.FreeCost);
        });
        json.Objects("shifts", steps.Shifts, shift =>
        {
            json.WriteString("control", scenario.ControlNames[shift.Control]);
            json.Number("start", shift.Change.Time);
            json.Number("moved_to", shift.MovedTo);
            json.WriteBoolean("allowed", shift.Outcome is not null);
            json.WriteBoolean("constraints_met", shift.Outcome is { IsUsable: true });
            json.Number("cost", shift.Outcome?.Plan?.Cost);
            json.WriteString("outcome", StepReport.Outcome(shift, plan));
        });
    }
}
