using System.CommandLine;
using EpiMpc.Benchmarks.Estimation;
using EpiMpc.Benchmarks.Peers;
using EpiMpc.Benchmarks.Service;
using EpiMpc.Benchmarks.Structured;
using EpiMpc.CommandLine;

namespace EpiMpc.Benchmarks;

internal static class Program
{
    private static readonly Suite[] Suites =
    [
        PeersSuite.Suite,
        StructuredSuite.Suite,
        ServiceSuite.Suite,
        ReplicaSuite.Suite,
        ReadingSuite.Suite,
        StressSuite.Suite,
        ClusterSuite.Suite,
        EstimationSuite.Suite,
        CalibrationSuite.Suite,
        RegionsSuite.Suite,
        RobustSuite.Suite,
        ChanceSuite.Suite,
        ViolationSuite.Suite,
        ParetoSuite.Suite,
        LevelsSuite.Suite,
        KinksSuite.Suite,
    ];

    private static Task<int> Main(string[] arguments)
    {
        var root = new RootCommand("Measures EpiMpc against its speed and memory targets.");
        foreach (Suite suite in Suites)
        {
            root.Subcommands.Add(suite.ToCommand());
        }

        return CommandRunner.RunAsync(root, arguments.Length > 0 ? arguments : ["--help"]);
    }
}
