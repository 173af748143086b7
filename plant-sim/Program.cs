using EpiMpc.CommandLine;

namespace EpiMpc.PlantSim;

internal static class Program
{
    private static Task<int> Main(string[] arguments) =>
        CommandRunner.RunAsync(PlantCommand.Create("EpiMpc.PlantSim"), arguments);
}
