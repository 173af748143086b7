using System.Collections.Immutable;
using System.Text.Json;
using System.Text.Json.Serialization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Control;

/// <summary>What a run's past has settled for a plan at one sample, besides the state and the posterior.</summary>
/// <param name="Commitments">One for each control; empty if the scenario has no rules for its controls.</param>
internal sealed record RunPast(ImmutableArray<Commitment> Commitments)
{
    private const int Version = 1;

    private static readonly JsonSerializerOptions Json = new()
    {
        NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals,
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
    };

    public static RunPast None { get; } = new([]);

    /// <summary>The past at a new sample.</summary>
    /// <param name="scenario">The model.</param>
    /// <param name="sample">The new sample, which has been checked.</param>
    /// <param name="previous">The answer to the sample before, if there was one.</param>
    public static RunPast At(Scenario scenario, Sample sample, Policy? previous)
    {
        if (!scenario.Rules.Any(rules => rules.Restricts))
        {
            return None;
        }

        return new([.. scenario.Controls.Select((_, j) => new CommitmentTracker(scenario, j, previous).At(sample))]);
    }

    /// <summary>The past that gave <see cref="Save"/>, as far as the next sample needs it.</summary>
    /// <exception cref="InvalidDataException">The bytes are damaged, newer, or of another scenario.</exception>
    public static RunPast Load(Scenario scenario, byte[]? saved)
    {
        if (saved is null)
        {
            return None;
        }

        try
        {
            return JsonSerializer.Deserialize<Saved>(saved, Json) switch
            {
                { Version: Version } form when form.Controls.Length == 0 || form.Controls.Length == scenario.Controls.Length =>
                    new([.. form.Controls.Select(each => new Commitment { InForce = each.InForce, BlockOrigin = each.Origin })]),
                _ => throw new InvalidDataException("the run's past is of a newer version, or of another scenario"),
            };
        }
        catch (JsonException damage)
        {
            throw new InvalidDataException($"the run's past cannot be read: {damage.Message}");
        }
    }

    /// <summary>Null if there is nothing to keep. Announced changes are left out, since the stored plan has them.</summary>
    public byte[]? Save() => this == None
        ? null
        : JsonSerializer.SerializeToUtf8Bytes(
            new Saved(Version, [.. Commitments.Select(each => new SavedControl(each.InForce, each.BlockOrigin))]), Json);

    private sealed record Saved(int Version, SavedControl[] Controls);

    private sealed record SavedControl(Change? InForce, double? Origin);
}
