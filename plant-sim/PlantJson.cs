using System.Text.Json.Nodes;
using EpiMpc.Control;
using EpiMpc.Scenarios;

namespace EpiMpc.PlantSim;

/// <summary>A run for scripts, with the samples as <c>run</c> prints them too. Add keys, but rename and drop none.</summary>
internal static class PlantJson
{
    public static string Document(Scenario scenario, PlantRun run) => new JsonObject
    {
        ["run_id"] = run.RunId,
        ["cost"] = Number(run.Result.Cost),
        ["final_time"] = run.Result.FinalTime,
        ["final_state"] = Named(scenario.StateNames, run.Result.FinalState),
        ["constraints_met"] = run.Result.ConstraintsMet,
        ["samples"] = Samples(scenario, run.Steps.Select(step => step.ForRecord())),
    }.ToJsonString();

    public static JsonArray Samples(Scenario scenario, IEnumerable<RunStep> steps) =>
        [.. steps.Select(step => Sample(scenario.StateNames, scenario.ControlNames, step))];

    private static JsonObject Sample(IReadOnlyList<string> states, IReadOnlyList<string> controls, RunStep step) => new()
    {
        ["time"] = step.Time,
        ["state"] = Named(states, step.State),
        ["measured_state"] = Named(states, step.Measured.IsEmpty ? null : step.Measured),
        ["nominal_state"] = Named(states, step.Deviation?.NominalState),
        ["deviation"] = Named(states, step.Deviation?.States),
        ["controls"] = Named(controls, step.Controls.IsEmpty ? null : step.Controls),
        ["control_deviation"] = Named(controls, step.Controls.IsEmpty ? null : step.Deviation?.Controls),
        ["cost_to_go"] = Number(step.CostToGo),
        ["status"] = step.Status,
        ["message"] = step.Message,
        ["iterations"] = step.Iterations,
        ["solve_seconds"] = step.SolveSeconds,
        ["estimates"] = new JsonObject(step.Estimates.Select(each => KeyValuePair.Create(each.Name, (JsonNode?)new JsonObject
        {
            ["mean"] = Number(each.Estimate.Median),
            ["low"] = Number(each.Estimate.Low),
            ["high"] = Number(each.Estimate.High),
            ["truth"] = Number(each.Truth),
        }))),
        ["reports"] = new JsonArray([.. step.Reports.Select(report => new JsonObject
        {
            ["name"] = report.Name,
            ["start"] = report.Start,
            ["end"] = report.End,
            ["value"] = Number(report.Value ?? double.NaN),
        })]),
        ["warnings"] = new JsonArray([.. step.Warnings.Select(warning => JsonValue.Create(warning))]),
    };

    private static JsonValue? Number(double value) => double.IsFinite(value) ? JsonValue.Create(value) : null;

    private static JsonObject? Named(IReadOnlyList<string> names, IEnumerable<double>? values) => values is null
        ? null
        : new JsonObject(names.Zip(values, (name, value) => KeyValuePair.Create(name, (JsonNode?)Number(value))));
}
