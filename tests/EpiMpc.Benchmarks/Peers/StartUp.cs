using System.Diagnostics;
using EpiMpc.Benchmarks.Measuring;

namespace EpiMpc.Benchmarks.Peers;

internal sealed record StartUpResult(string Name, double EpimpcMs, double EmptyMs, double Ratio, double Limit, bool Met);

/// <summary>The whole process of a short command, against a .NET program that does nothing.</summary>
internal static class StartUp
{
    private const double MostRatio = 12;

    // Beside the benchmark's own binaries, so that a second run builds only what has changed.
    private static readonly string Programs = Path.Combine(AppContext.BaseDirectory, "programs");

    public static IEnumerable<StartUpResult> Run(string[] arguments, CancellationToken cancellation)
    {
        string tool = Path.Combine(Repository.Root, "cli"), empty = WriteEmptyProgram();
        Func<TimeSpan>[] processes =
        [
            Launch(Make("build", empty, "empty", cancellation), "empty", []),
            Launch(Make("build", tool, "built", cancellation), "epimpc", arguments),
            Launch(Make("publish", tool, "published", cancellation), "epimpc", arguments),
        ];
        Timing.WarmUp(processes);
        double[] times = Timing.Medians(TimeSpan.FromSeconds(3), cancellation, processes);
        return [Row("built", times[1]), Row("ready-to-run", times[2])];

        Func<TimeSpan> Launch(string folder, string program, string[] words)
        {
            ProcessStartInfo start = ChildProcess.Dotnet([Path.Combine(folder, $"{program}.dll"), .. words]);
            start.WorkingDirectory = Programs;
            return () => Timing.Of(() => ChildProcess.Run(start, cancellation)).Elapsed;
        }

        StartUpResult Row(string name, double time) =>
            new(name, time, times[0], time / times[0], MostRatio, time <= MostRatio * times[0]);
    }

    /// <summary>Builds the tool from this clone, and returns the path of its assembly.</summary>
    public static string BuiltTool(CancellationToken cancellation) =>
        Path.Combine(Make("build", Path.Combine(Repository.Root, "cli"), "built", cancellation), "epimpc.dll");

    private static string Make(string verb, string project, string folder, CancellationToken cancellation)
    {
        string output = Path.Combine(Programs, folder);
        ChildProcess.Run(
            ChildProcess.Dotnet(verb, project, "-c", "Release", $"-p:{(verb == "build" ? "OutDir" : "PublishDir")}={output}/",
                "-p:RunAnalyzers=false", "-nodeReuse:false"),
            cancellation);
        return output;
    }

    // It takes the repository's build settings from the folders above it.
    private static string WriteEmptyProgram()
    {
        string folder = Directory.CreateDirectory(Path.Combine(Programs, "empty-source")).FullName;
        File.WriteAllText(Path.Combine(folder, "Program.cs"), "return;\n");
        File.WriteAllText(
            Path.Combine(folder, "empty.csproj"),
            """<Project Sdk="Microsoft.NET.Sdk"><PropertyGroup><OutputType>Exe</OutputType></PropertyGroup></Project>""");
        return folder;
    }
}
