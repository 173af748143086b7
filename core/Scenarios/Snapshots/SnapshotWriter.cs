using System.Collections.Immutable;
using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace EpiMpc.Scenarios.Snapshots;

/// <summary>Writes <c>posterior.json</c>. Numbers keep every bit, and what is unbounded or unknown is null.</summary>
internal static class SnapshotWriter
{
    public const string Format = "epimpc-posterior";

    /// <summary>This goes up whenever a key changes its meaning. Readers pass over keys that they do not know.</summary>
    public const int Version = 1;

    private static readonly JsonSerializerOptions Indented = new() { WriteIndented = true, NewLine = "\n" };

    /// <summary>The day that is running, or just ending, at a time; null if the snapshot has no calendar.</summary>
    public static string? DateAt(this PosteriorSnapshot snapshot, double time, Scenario scenario)
    {
        double? day = snapshot.Start?.DayNumber + scenario.DayOf(time);
        return day <= DateOnly.MaxValue.DayNumber ? Iso(DateOnly.FromDayNumber((int)day)) : null;
    }

    public static string ToJson(this PosteriorSnapshot snapshot, Scenario scenario) => new JsonObject
    {
        ["format"] = Format,
        ["version"] = Version,
        ["scenario"] = snapshot.ScenarioName,
        ["equations"] = snapshot.Equations,
        ["time_unit"] = snapshot.TimeUnit,
        ["time"] = snapshot.Time,
        ["date"] = snapshot.DateAt(snapshot.Time, scenario),
        ["start"] = snapshot.Start is { } start ? Iso(start) : null,
        ["parameters"] = ByName(snapshot.Parameters, value => value),
        ["controls"] = List(snapshot.Controls.Select(Control)),
        ["counted"] = ByName(snapshot.Counted, value => value),
        ["drift_scale"] = Scale(snapshot.DriftScale),
        ["noise_scales"] = ByName(snapshot.NoiseScales, Scale),
        ["variables"] = List(snapshot.Variables.Select(Variable)),
        ["mean"] = Numbers(snapshot.Mean),
        ["factor"] = List(snapshot.Factor.Select(Numbers)),
    }.ToJsonString(Indented) + "\n";

    private static string Iso(DateOnly date) => date.ToString("O", CultureInfo.InvariantCulture);

    private static JsonArray List(IEnumerable<JsonNode> items) => [.. items];

    private static JsonArray Numbers(ImmutableArray<double> values) => List(values.Select(value => (JsonNode)value));

    private static JsonNode? Finite(double value) => double.IsFinite(value) ? (JsonNode)value : null;

    private static JsonObject ByName<T>(IEnumerable<KeyValuePair<string, T>> entries, Func<T, JsonNode?> write) =>
        new(entries.Select(entry => KeyValuePair.Create(entry.Key, write(entry.Value))));

    private static JsonObject Scale(LearntScale scale) => new() { ["value"] = scale.Value, ["weight"] = scale.Weight };

    private static JsonObject Change((double Time, double Value) change) =>
        new() { ["time"] = Finite(change.Time), ["value"] = change.Value };

    private static JsonObject Control(SnapshotControl control) => new()
    {
        ["name"] = control.Name,
        ["value"] = control.Value,
        ["in_force"] = control.InForce is { } inForce ? Change(inForce) : null,
        ["block_origin"] = control.BlockOrigin,
        ["announced"] = List(control.Announced.Select(Change)),
        ["committed_until"] = Finite(control.CommittedUntil),
    };

    private static JsonObject Variable(SnapshotVariable variable)
    {
        var written = new JsonObject
        {
            ["name"] = variable.Name,
            ["kind"] = variable.Kind.SnakeCase(),
            ["scale"] = double.IsFinite(variable.Min) ? "log" : "linear",
        };
        if (double.IsFinite(variable.Max))
        {
            written["scale"] = "logit";
            written["min"] = variable.Min;
            written["max"] = variable.Max;
        }

        switch (variable.Kind)
        {
            case VariableKind.State:
                written["ceiling"] = Finite(variable.Ceiling);
                break;
            case VariableKind.Parameter:
                written["drift"] = variable.Drift;
                break;
            case VariableKind.Delay:
                written["wait"] = variable.Wait;
                break;
        }

        return written;
    }
}
