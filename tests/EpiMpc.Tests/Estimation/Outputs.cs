using System.Text.Json;
using System.Text.Json.Serialization;
using EpiMpc.Estimation;

namespace EpiMpc.Tests.Estimation;

/// <summary>What a posterior tells its users, as text in which every bit of every number shows.</summary>
internal static class Outputs
{
    private static readonly JsonSerializerOptions Options =
        new() { NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals };

    public static string Of(Posterior posterior) => Text(Lasting(posterior), posterior.Estimates, posterior.Warnings);

    /// <summary>The part that a loaded posterior has too.</summary>
    public static string Lasting(Posterior posterior) => Text(
        posterior.Time, posterior.Failure, posterior.Parameters, posterior.Controls, posterior.DelayStates, posterior.Forecasts,
        posterior.Estimates.LastOrDefault(), posterior.Failure is null ? Text(posterior.State, posterior.Draw(1, 2)) : null);

    public static string Text(params object?[] parts) => JsonSerializer.Serialize(parts, Options);
}
