using System.Text.Json.Nodes;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Scenarios;

namespace EpiMpc.PlantSim;

/// <summary>
/// A run for scripts. Keys may be added, but never renamed or dropped; those that <c>run</c> has too mean the same.
/// </summary>
internal static class PlantJson
{
    public static string Document(Scenario scenario, PlantRun run) => new JsonObject
    {
        ["run_id"] = run.RunId,
        ["cost"] = run.Result.Cost,
        ["final_time"] = run.Result.FinalTime,
        ["final_state"] = Named(scenario.StateNames, run.Result.FinalState),
        ["constraints_met"] = run.Result.ConstraintsMet,
        ["samples"] = new JsonArray([.. run.Steps.Select(step => Sample(scenario, step))]),
    }.ToJsonString();

    private static JsonObject Sample(Scenario scenario, PlantStep step)
    {
        (Policy policy, IReadOnlyList<string> states, IReadOnlyList<string> controls) =
            (step.Policy, scenario.StateNames, scenario.ControlNames);
        return new JsonObject
        {
            ["time"] = step.Time,
            ["state"] = Named(states, step.State),
            ["measured_state"] = Named(states, step.Measured),
            ["nominal_state"] = Named(states, policy.Deviation?.NominalState),
            ["deviation"] = Named(states, policy.Deviation?.States),
            ["controls"] =
                policy.Schedule.Intervals == 0 ? null : Named(controls, controls.Select((_, j) => policy.Schedule.Mean(j))),
            ["cost_to_go"] = policy.Plan.Cost,
            ["status"] = StatusName.Of(policy.Status),
            ["message"] = policy.Message,
            ["iterations"] = policy.Iterations,
            ["solve_seconds"] = policy.Elapsed.TotalSeconds,
        };
    }

    private static JsonObject? Named(IReadOnlyList<string> names, IEnumerable<double>? values) =>
        values is null ? null : new JsonObject(names.Zip(values, (name, value) => KeyValuePair.Create(name, (JsonNode?)value)));
}
