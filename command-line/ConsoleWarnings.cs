using System.CommandLine;

namespace EpiMpc.CommandLine;

/// <summary>How a command tells of a trouble that does not stop it. One that does is a <see cref="CommandException"/>.</summary>
internal static class ConsoleWarnings
{
    public static void Warn(this InvocationConfiguration console, string warning) =>
        console.Error.WriteLine($"warning: {UserText.Escape(warning)}");
}
