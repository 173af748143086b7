using System.Diagnostics;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace EpiMpc.Tests.Cli;

/// <summary>What a run of the tool left on its streams.</summary>
internal sealed record ToolResult(int ExitCode, string Output, string Error)
{
    /// <summary>Lines of progress are left out, since on a busy machine any command may take long enough to show them.</summary>
    public string Error { get; init; } = Regex.Replace(Error, @"^(Solving|Working) for \d+ s: .*\n", "", RegexOptions.Multiline);

    /// <summary>Parsing fails if standard output holds anything besides one document.</summary>
    public JsonElement Json(int exitCode = 0)
    {
        Assert.True(ExitCode == exitCode, $"exit code {ExitCode}: {Error}");
        return JsonElement.Parse(Output);
    }

    public void AssertOneLineError(int exitCode, string fragment)
    {
        Assert.Contains(
            fragment, Assert.Single(Error.Split('\n', StringSplitOptions.RemoveEmptyEntries)), StringComparison.Ordinal);
        Assert.Equal((exitCode, ""), (ExitCode, Output));
    }
}

/// <summary>Runs the real <c>epimpc</c> as a process, in an empty folder of its own.</summary>
internal sealed class Tool : IDisposable
{
    public static readonly TimeSpan Patience = TimeSpan.FromMinutes(2);

    public string Folder { get; } = Directory.CreateTempSubdirectory("epimpc-").FullName;

    /// <summary>Environment variables for the tool, which inherits none of its own.</summary>
    public Dictionary<string, string> Settings { get; } = [];

    public string PathOf(string file) => Path.Combine(Folder, file);

    public string Read(string file) => File.ReadAllText(PathOf(file));

    public void Write(string file, string text) => File.WriteAllText(PathOf(file), text);

    /// <summary>The arguments are separated by spaces. Another program's assembly may stand in for the tool.</summary>
    public Process Start(string arguments, string? program = null) => Start(arguments.Split(' '), program);

    public Process Start(string[] arguments, string? program = null)
    {
        var start = new ProcessStartInfo(
            Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet",
            [program ?? Path.Combine(AppContext.BaseDirectory, "epimpc.dll"), .. arguments])
        {
            WorkingDirectory = Folder,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        foreach (string setting in start.Environment.Keys.Where(name => name.StartsWith("EPIMPC_", StringComparison.Ordinal))
            .ToList())
        {
            start.Environment.Remove(setting);
        }

        foreach ((string name, string value) in Settings)
        {
            start.Environment[name] = value;
        }

        return Process.Start(start)!;
    }

    public Task<ToolResult> RunAsync(string arguments, string? program = null) => RunAsync(arguments.Split(' '), program);

    public async Task<ToolResult> RunAsync(string[] arguments, string? program = null)
    {
        using Process process = Start(arguments, program);
        try
        {
            Task<string> output = process.StandardOutput.ReadToEndAsync(), error = process.StandardError.ReadToEndAsync();
            await process.WaitForExitAsync().WaitAsync(Patience);
            return new ToolResult(process.ExitCode, await output, await error);
        }
        finally
        {
            process.Kill();
        }
    }

    public void Dispose() => Directory.Delete(Folder, recursive: true);
}

internal static class JsonPaths
{
    /// <summary>The element at a path such as <c>samples.1.state.i</c>.</summary>
    public static JsonElement At(this JsonElement json, string path) =>
        path.Split('.')
            .Aggregate(json, (parent, key) => int.TryParse(key, out int index) ? parent[index] : parent.GetProperty(key));

    public static double Number(this JsonElement json, string path) => json.At(path).GetDouble();
}
