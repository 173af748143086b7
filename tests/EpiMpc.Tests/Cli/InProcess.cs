using System.CommandLine;
using EpiMpc.CommandLine;

namespace EpiMpc.Tests.Cli;

/// <summary>Runs a command without starting a process. JSON goes to the console, so it needs <see cref="Tool"/>.</summary>
internal static class InProcess
{
    public static async Task<ToolResult> RunAsync(Command command, params string[] arguments)
    {
        using var output = new StringWriter();
        using var error = new StringWriter();
        int code = await CommandRunner.RunAsync(
            new RootCommand { command }, [command.Name, .. arguments], output, error, CancellationToken.None);
        return new ToolResult(code, output.ToString(), error.ToString());
    }
}
