using System.Diagnostics;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Benchmarks.Peers;
using EpiMpc.CommandLine;

namespace EpiMpc.Benchmarks;

/// <summary>A whole <c>stress --slurm</c> on two nodes against one, with its queueing, starting and merging.</summary>
internal static class ClusterSuite
{
    private const double LeastSpeedUp = 1.7;
    private const double LeastSeconds = 60;

    public static Suite Suite { get; } = new("cluster", "Time a stress test under Slurm, on one core of one node and of two.",
    [
        new("short", "nodes", cancellation => [Nodes("short", 50, cancellation)]),
        new("long", "nodes", cancellation => [Nodes("long", 2000, cancellation)]),
    ]);

    private static NodesRow Nodes(string name, int draws, CancellationToken cancellation)
    {
        string tool = StartUp.BuiltTool(cancellation);
        (string rowsOfOne, double one) = Test(tool, draws, 1, cancellation);
        (string rowsOfTwo, double two) = Test(tool, draws, 2, cancellation);
        return rowsOfOne == rowsOfTwo
            ? new(name, draws, one, two, one / two, LeastSpeedUp, one < LeastSeconds ? null : one >= LeastSpeedUp * two)
            : throw new CommandException("two nodes gave other draws than one", ExitCode.Failure);
    }

    private static (string Rows, double Seconds) Test(string tool, int draws, int nodes, CancellationToken cancellation)
    {
        // The nodes can reach the benchmark's own folder, and need not share a temporary one.
        string folder = Path.Combine(AppContext.BaseDirectory, $"cluster-{Path.GetRandomFileName()}");
        ProcessStartInfo start = ChildProcess.Dotnet(
            tool, "stress", "hospital", "--policies", "adaptive", "--draws", $"{draws}", "--out", folder,
            "--slurm", $"{nodes}", "--threads", "1", "--sbatch=--exclusive");
        TimeSpan elapsed = Timing.Of(() => ChildProcess.Run(start, cancellation)).Elapsed;
        string rows = File.ReadAllText(Path.Combine(folder, "draws.csv"));
        Directory.Delete(folder, recursive: true);
        return (rows, elapsed.TotalSeconds);
    }

    /// <summary>The target is for a test of a minute or more, so a shorter one neither meets nor misses it.</summary>
    private sealed record NodesRow(
        string Name, int Draws, double OneNodeSeconds, double TwoNodesSeconds, double SpeedUp, double Target, bool? Met);
}
