using System.Text.Json;
using System.Text.Json.Serialization;
using EpiMpc.CommandLine;
using EpiMpc.Controller.Http;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;
using Grpc.Core;

namespace EpiMpc.Controller.Live;

/// <summary>What the live page sends to start a plant.</summary>
/// <param name="Name">A built-in scenario; never a path.</param>
/// <param name="Seconds">How long its horizon shall take on the wall clock.</param>
/// <param name="Reports">Whether the plant sends reports in place of states.</param>
internal sealed record PlantRequest(string Name, double Seconds, bool Reports = false)
{
    private const int MostSeconds = 600;

    private static readonly JsonSerializerOptions Strict = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
        UnmappedMemberHandling = JsonUnmappedMemberHandling.Disallow,
    };

    private static readonly Lazy<Dictionary<string, Scenario>> Startable = new(() => BuiltInScenarios.Names
        .Select(name => KeyValuePair.Create(name, Scenario.Parse(BuiltInScenarios.Text(name), name)))
        .Where(entry => entry.Value is { Horizon: not null, Controls.IsEmpty: false }).ToDictionary());

    public static string Choices() => JsonOutput.ArrayText(Startable.Value, (json, entry) =>
    {
        json.WriteString("name", entry.Key);
        json.WriteString("description", entry.Value.Description);
        json.WriteBoolean("has_reports", HasReports(entry.Value));
    });

    public static PlantRequest Parse(string json)
    {
        const string Form = "the body must be an object with 'name', 'seconds' and, at most, 'reports'";
        try
        {
            return JsonSerializer.Deserialize<PlantRequest>(json, Strict) switch
            {
                null => throw Invalid(Form),
                { Seconds: not (>= 0 and <= MostSeconds) } => throw Invalid($"'seconds' must be from 0 to {MostSeconds}"),
                { Name: var name } when !Startable.Value.ContainsKey(name) =>
                    throw Invalid($"{UserText.Quote(name)} is not a built-in scenario with controls and a horizon"),
                { Reports: true, Name: var name } when !HasReports(Startable.Value[name]) =>
                    throw Invalid($"{name} has no 'observations' to report"),
                var request => request,
            };
        }
        catch (JsonException)
        {
            throw Invalid(Form);
        }
    }

    public Scenario Load() => Scenario.Parse(BuiltInScenarios.Text(Name), Name);

    private static bool HasReports(Scenario scenario) => scenario.Inference is { Observations.IsEmpty: false };

    private static Failure Invalid(string message) => new(StatusCode.InvalidArgument, message);
}
