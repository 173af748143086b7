using EpiMpc.CommandLine;

namespace EpiMpc.Controller;

internal static class Program
{
    private static Task<int> Main(string[] arguments) =>
        CommandRunner.RunAsync(ServeCommand.Create("EpiMpc.Controller"), arguments);
}
