using System.CommandLine;

namespace EpiMpc.CommandLine;

/// <summary>Makes <c>--json</c>, which every command that prints a result has.</summary>
internal static class JsonOption
{
    public const string Name = "--json";

    public static Option<bool> Create(string description = "Print one JSON document instead of text.") =>
        new(Name) { Description = description };
}
