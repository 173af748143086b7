using System.Collections.Immutable;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Snapshots;

namespace EpiMpc.Studies.Sharding;

/// <summary>Work whose items are pure functions of their indices, so that any process can do any of them.</summary>
/// <param name="Name">What users call the whole, such as "test".</param>
/// <param name="Item">What users call an item, such as "draw".</param>
/// <param name="Count">How many items there are.</param>
/// <param name="Inputs">A digest of each thing on which the results depend, under the name that users know it by.</param>
internal sealed record IndexedWork(string Name, string Item, int Count, ImmutableSortedDictionary<string, string> Inputs)
{
    // Sixty-four bits make an accidental match of two inputs, or of a damaged line with its digest, negligible.
    private const int DigestLength = 16;

    /// <summary>It gives back every number exactly, the infinite ones and NaN too.</summary>
    public static JsonSerializerOptions Json { get; } = new()
    {
        NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals,
        IgnoreReadOnlyProperties = true,
    };

    /// <summary>Work on a scenario. Another build of the solver gives slightly other numbers, so the build is an input.</summary>
    public static IndexedWork On(Scenario scenario, string name, string item, int count) =>
        new IndexedWork(name, item, count, ImmutableSortedDictionary.Create<string, string>(StringComparer.Ordinal))
            .With("the build of EpiMpc", typeof(Scenario).Module.ModuleVersionId)
            .With("the scenario", scenario.Text)
            .With("the scenario's tables", ScenarioTables.Digest(scenario.Tables))
            .With("--set", scenario.Overrides)
            .With("--individuals", scenario.Individuals is not null)
            .With("the risk", scenario.Mpc.Risk)
            .With("--from", scenario.PosteriorStart?.Snapshot.ToJson(scenario));

    public static string DigestOf(string text) =>
        Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)))[..DigestLength];

    /// <summary>Adds an input, which counts by its JSON form.</summary>
    public IndexedWork With<T>(string input, T value) =>
        this with { Inputs = Inputs.Add(input, DigestOf(JsonSerializer.Serialize(value, Json))) };

    public string Digest() =>
        DigestOf($"{Name} {Count} {string.Join(' ', Inputs.OrderBy(input => input.Key, StringComparer.Ordinal))}");

    /// <summary>The names of the inputs in which some other work differs.</summary>
    public IEnumerable<string> Differences(IndexedWork other) => other.Name == Name
        ? Inputs.Keys.Where(input => Inputs[input] != other.Inputs.GetValueOrDefault(input))
        : ["the command"];
}
