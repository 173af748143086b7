using System.Collections.Immutable;
using System.Text.Json;
using System.Text.Json.Nodes;
using EpiMpc.CommandLine;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.PlantSim;

/// <summary>A run for scripts. Keys may be added, but never renamed or dropped.</summary>
internal static class PlantJson
{
    public static string Document(Scenario scenario, PlantRun run) =>
        Run(scenario, run).ToJsonString(new JsonSerializerOptions { WriteIndented = true });

    public static JsonObject Run(Scenario scenario, PlantRun run)
    {
        JsonObject json = Outcome(scenario, run.Result);
        json.Insert(0, "scenario", scenario.Name);
        json.Insert(1, "run_id", run.RunId);
        json["samples"] = new JsonArray([.. run.Steps.Select(step => Sample(scenario, step))]);
        return json;
    }

    public static JsonObject Outcome(Scenario scenario, SimulationResult result) => new()
    {
        ["cost"] = result.Cost,
        ["final_time"] = result.FinalTime,
        ["final_state"] = Named(scenario.StateNames, result.FinalState),
        ["constraints_met"] = result.ConstraintsMet,
    };

    private static JsonObject Sample(Scenario scenario, PlantStep step) => new()
    {
        ["time"] = step.Time,
        ["state"] = Named(scenario.StateNames, step.State),
        ["measured_state"] = Named(scenario.StateNames, step.Measured),
        ["nominal_state"] = Named(scenario.StateNames, step.Policy.Deviation?.NominalState),
        ["deviation"] = Named(scenario.StateNames, step.Policy.Deviation?.States),
        ["status"] = StatusName.Of(step.Policy.Status),
        ["iterations"] = step.Policy.Iterations,
        ["solve_seconds"] = step.Policy.Elapsed.TotalSeconds,
    };

    private static JsonObject? Named(IReadOnlyList<string> names, ImmutableArray<double>? values) =>
        values is null ? null : new JsonObject(names.Zip(values.Value, (name, value) => KeyValuePair.Create(name, (JsonNode?)value)));
}
