using System.CommandLine;

namespace EpiMpc.CommandLine;

/// <summary>Tells the options that the user typed from those that have only their default.</summary>
internal static class GivenOptions
{
    public static bool IsGiven(this ParseResult parsed, Option option) => parsed.GetResult(option) is { Implicit: false };

    /// <summary>Returns null if none of the options was given.</summary>
    public static Option? FirstGiven(this ParseResult parsed, params IEnumerable<Option> options) =>
        options.FirstOrDefault(parsed.IsGiven);
}
