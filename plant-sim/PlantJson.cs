using System.Text.Json;
using EpiMpc.CommandLine;
using EpiMpc.Control.Plants;
using EpiMpc.Scenarios;

namespace EpiMpc.PlantSim;

/// <summary>A run for scripts, with the samples as <c>run</c> prints them too. Add keys, but rename and drop none.</summary>
internal static class PlantJson
{
    public static string Document(Scenario scenario, PlantRun run) => JsonOutput.Text(json =>
    {
        json.WriteString("run_id", run.RunId);
        json.WriteOutcome(scenario, run.Result);
        json.Samples(scenario, run.Steps);
    });

    public static void Samples(this Utf8JsonWriter json, Scenario scenario, IEnumerable<RunStep> steps) =>
        json.Objects("samples", steps, step => json.Sample(scenario.StateNames, scenario.ControlNames, step));

    private static void Sample(
        this Utf8JsonWriter json, IReadOnlyList<string> states, IReadOnlyList<string> controls, RunStep step)
    {
        json.Number("time", step.Time);
        json.ByName("state", states, step.State);
        json.ByName("measured_state", states, step.Measured);
        json.ByName("nominal_state", states, step.Deviation?.NominalState);
        json.ByName("deviation", states, step.Deviation?.States);
        json.ByName("controls", controls, step.Controls);
        json.ByName("control_deviation", controls, step.Controls.IsEmpty ? null : step.Deviation?.Controls);
        json.Number("cost_to_go", step.CostToGo);
        json.WriteString("status", step.Status);
        json.WriteString("message", step.Message);
        json.WriteRisk(step.Risk);
        json.Number("iterations", step.Iterations);
        json.Number("solve_seconds", step.SolveSeconds);
        json.ObjectsByName("estimates", step.Estimates, each => each.Name, each =>
        {
            json.Estimate(each.Estimate.Median, each.Estimate.Low, each.Estimate.High);
            json.Number("truth", each.Truth);
        });
        json.Objects("reports", step.Reports, report =>
        {
            json.WriteString("name", report.Name);
            json.Number("start", report.Start);
            json.Number("end", report.End);
            json.Number("value", report.Value);
        });
        json.Strings("warnings", step.Warnings);
    }
}
