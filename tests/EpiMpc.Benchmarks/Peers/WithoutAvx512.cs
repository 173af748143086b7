using System.Diagnostics;
using System.Text.Json.Nodes;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.CommandLine;

namespace EpiMpc.Benchmarks.Peers;

/// <summary>Runs cases again in a process whose runtime may not use AVX-512. The choice is fixed when a process starts.</summary>
internal static class WithoutAvx512
{
    // .NET 10 ignores the older DOTNET_EnableAVX512F.
    private const string Switch = "DOTNET_EnableAVX512";

    public static IEnumerable<object> Run(string suite, Case[] cases, CancellationToken cancellation)
    {
        ProcessStartInfo start = ChildProcess.Dotnet(
            [typeof(WithoutAvx512).Assembly.Location, suite, "--json", .. cases.Select(each => $"--case={each.Name}")]);
        start.Environment[Switch] = "0";
        JsonNode report = JsonNode.Parse(ChildProcess.Run(start, cancellation))!;
        return (int)report["machine"]![0]!["vector_bits"]! < 512
            ? report[cases[0].Section]!.AsArray().Cast<object>()
            : throw new CommandException($"{Switch}=0 did not switch AVX-512 off", ExitCode.Failure);
    }
}
