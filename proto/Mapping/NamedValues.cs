using System.Collections.Immutable;
using Google.Protobuf.Collections;

namespace EpiMpc.Protocol.Mapping;

/// <summary>The core keeps values in the scenario's order, and messages keep them by name.</summary>
internal static class NamedValues
{
    public static Dictionary<string, T> ByName<T>(IReadOnlyList<string> names, IEnumerable<T> values) =>
        names.Zip(values).ToDictionary();

    /// <exception cref="MessageException">A name has no value.</exception>
    public static ImmutableArray<T> InOrder<T>(IReadOnlyList<string> names, IReadOnlyDictionary<string, T> values) =>
        [.. names.Select(name =>
            values.TryGetValue(name, out T? value) ? value : throw new MessageException($"no value for '{name}'"))];

    public static void AddAll<T>(this MapField<string, T> map, IReadOnlyDictionary<string, T> values)
    {
        foreach ((string name, T value) in values)
        {
            map.Add(name, value);
        }
    }
}
