using System.Diagnostics;
using System.Text.Json;

namespace EpiMpc.Tests.Service;

public sealed class TwoProcessTests : IDisposable
{
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(2);
    private static readonly string ControllerProgram = Built("controller", "EpiMpc.Controller.dll");
    private static readonly string PlantProgram = Built("plant-sim", "EpiMpc.PlantSim.dll");
    private readonly ScratchDirectory _directory = new();
    private readonly List<Process> _processes = [];

    [SkippableFact]
    public async Task The_two_programs_reproduce_the_reference_loop()
    {
        Trials.SkipUnlessThorough();
        Process controller = Start(ControllerProgram, [], ("EPIMPC_PORT", "0"));
        Task<string> console = controller.StandardError.ReadToEndAsync();
        string address = await AddressAsync(controller);
        Assert.StartsWith("http://127.0.0.1:", address, StringComparison.Ordinal);

        (int code, string output, string error) =
            await FinishAsync(Start(PlantProgram, ["simr", "--json"], ("EPIMPC_CONTROLLER", address)));

        Assert.True(code == 0, error);
        var run = JsonElement.Parse(output);
        Assert.Equal(22.5472, run.Number("cost"), 0.002);
        Assert.Equal(5e-4, run.Number("final_state", "i"), 5e-7);
        Assert.True(run.GetProperty("constraints_met").GetBoolean());
        JsonElement[] samples = [.. run.GetProperty("samples").EnumerateArray()];
        Assert.Equal([0, 2, 4, 6, 8, 10, 12, 14, 16, 18], samples.Select(sample => Math.Round(sample.Number("time"), 9)));
        Assert.All(samples, sample => Assert.Equal("optimal", sample.Text("status")));
        Assert.All(
            samples[1..].Zip([0.0293472, 0.0065098, 0.0012117]),
            pair => Assert.Equal(pair.Second, pair.First.Number("state", "i"), 1e-3 * pair.Second));
        Assert.Equal(Enumerable.Repeat(run.Text("run_id"), 11), _directory.Events("Step").Select(entry => entry.Text("Run")));

        controller.Kill();
        Assert.Contains($"Run {run.Text("run_id")} step 9 at t = 18: optimal", await console, StringComparison.Ordinal);
    }

    [SkippableFact]
    public async Task A_signal_stops_either_program_in_the_middle_of_a_run()
    {
        Trials.SkipUnlessThorough();
        Skip.If(OperatingSystem.IsWindows(), "Windows has no SIGTERM.");
        Process controller = Start(ControllerProgram, ["--port", "0", "--log-level", "none"]);
        string[] arguments = ["simr", "--pace", "1000", "--reconnect", "0", "--controller", await AddressAsync(controller)];
        Process stopped = Start(PlantProgram, arguments), abandoned = Start(PlantProgram, arguments);
        await stopped.StandardOutput.ReadLineAsync().WaitAsync(Patience);
        await abandoned.StandardOutput.ReadLineAsync().WaitAsync(Patience);

        Assert.Equal((143, "", "error: interrupted\n"), await TerminateAsync(stopped));
        Assert.Equal((0, "", ""), await TerminateAsync(controller));

        // The plant's next sample is half an hour away, and it must not take that long to notice.
        (int code, _, string error) = await FinishAsync(abandoned);
        Assert.Equal(1, code);
        Assert.Contains("shutting down", error, StringComparison.Ordinal);
        Assert.Equal(2, _directory.Events("RunClosed").Length);
        Assert.Equal("Stopped", _directory.Events()[^1].Text("Event"));
    }

    [Fact]
    public async Task A_wrong_environment_variable_is_named()
    {
        (int code, _, string error) = await FinishAsync(Start(ControllerProgram, [], ("EPIMPC_PORT", "many")));

        Assert.Equal(2, code);
        Assert.StartsWith("error: EPIMPC_PORT must be a whole number", error, StringComparison.Ordinal);
    }

    public void Dispose()
    {
        foreach (Process process in _processes)
        {
            process.Kill();
            process.WaitForExit();
            process.Dispose();
        }

        _directory.Dispose();
    }

    /// <summary>
    /// The program in its own project's output: the copy beside the tests lacks libraries that the tests get elsewhere.
    /// </summary>
    private static string Built(string project, string file)
    {
        string tests = Path.GetFullPath("../../..", AppContext.BaseDirectory);
        string output = Path.GetRelativePath(tests, AppContext.BaseDirectory);
        return Path.GetFullPath(Path.Combine(tests, "../..", project, output, file));
    }

    private static async Task<string> AddressAsync(Process controller) =>
        (await controller.StandardOutput.ReadLineAsync().WaitAsync(Patience))!["Listening on ".Length..];

    private static async Task<(int Code, string Output, string Error)> FinishAsync(Process process)
    {
        Task<string> output = process.StandardOutput.ReadToEndAsync(), error = process.StandardError.ReadToEndAsync();
        await process.WaitForExitAsync().WaitAsync(Patience);
        return (process.ExitCode, await output, await error);
    }

    private static async Task<(int Code, string Output, string Error)> TerminateAsync(Process process)
    {
        using var kill = Process.Start("sh", ["-c", $"kill -TERM {process.Id}"]);
        return await FinishAsync(process);
    }

    private Process Start(string program, string[] arguments, params (string Name, string Value)[] environment)
    {
        var start = new ProcessStartInfo("dotnet", [program, .. arguments])
        {
            WorkingDirectory = _directory.Path,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        foreach (string inherited in Environment.GetEnvironmentVariables().Keys)
        {
            if (inherited.StartsWith("EPIMPC_", StringComparison.Ordinal))
            {
                start.Environment.Remove(inherited);
            }
        }

        foreach ((string name, string value) in environment)
        {
            start.Environment[name] = value;
        }

        _processes.Add(Process.Start(start)!);
        return _processes[^1];
    }
}
