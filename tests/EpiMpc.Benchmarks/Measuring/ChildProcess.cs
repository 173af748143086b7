using System.Diagnostics;
using EpiMpc.CommandLine;

namespace EpiMpc.Benchmarks.Measuring;

/// <summary>Runs another program to its end.</summary>
internal static class ChildProcess
{
    /// <summary>The .NET host, with these arguments.</summary>
    public static ProcessStartInfo Dotnet(params string[] arguments) =>
        new(Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet", arguments);

    /// <param name="start">The program.</param>
    /// <param name="cancellation">Kills it.</param>
    /// <param name="watch">Gets the process as soon as it has started.</param>
    /// <returns>Its standard output.</returns>
    /// <exception cref="CommandException">It failed.</exception>
    public static string Run(ProcessStartInfo start, CancellationToken cancellation, Action<Process>? watch = null)
    {
        start.RedirectStandardOutput = true;
        start.RedirectStandardError = true;
        using Process process = Process.Start(start)!;
        using CancellationTokenRegistration stop = cancellation.Register(() => process.Kill(entireProcessTree: true));
        Task<string> errors = process.StandardError.ReadToEndAsync(cancellation);
        Task<string> printed = process.StandardOutput.ReadToEndAsync(cancellation);
        watch?.Invoke(process);
        process.WaitForExit();
        string output = printed.GetAwaiter().GetResult();
        cancellation.ThrowIfCancellationRequested();
        if (process.ExitCode == 0)
        {
            return output;
        }

        string[] lines = $"{output}\n{errors.GetAwaiter().GetResult()}".Trim().Split('\n');
        string cause = Array.Find(lines, line => line.Contains("error", StringComparison.Ordinal)) ?? lines[^1];
        throw new CommandException(
            $"'{string.Join(' ', start.ArgumentList.Prepend(start.FileName))}' failed: {cause.Trim()}", ExitCode.Failure);
    }
}
