using System.CommandLine;
using EpiMpc.CommandLine;

namespace EpiMpc.Client;

/// <summary>The option of any command that opens a run.</summary>
internal static class RunIdOption
{
    public static Option<string?> Create() => ValueOption.Create<string?>(
        "--run-id", "ID", "Name the run. If the controller has it already, go on with it.",
        "1 to 64 letters, digits, '-' and '_'", Parse, null);

    // With the id forgotten, the next option would be taken for it.
    private static bool Parse(string text, out string? id) =>
        (id = text).Length is >= 1 and <= 64
        && !text.StartsWith("--", StringComparison.Ordinal)
        && text.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '-' or '_');
}
