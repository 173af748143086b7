using System.Diagnostics;
using EpiMpc.Benchmarks.Service;
using EpiMpc.Client;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Client;

/// <summary>A real controller process that can be ended and started again, on the same port and store.</summary>
internal sealed class ControllerProcess(Tool tool, string options = "") : IDisposable
{
    public static readonly TimeSpan Patience = TimeSpan.FromMinutes(2);
    private Process? _process;

    public Uri Address { get; } = new($"http://127.0.0.1:{PostgresServer.FreePort()}");

    /// <summary>For a client that is back as soon as the controller is.</summary>
    public ConnectionOptions Connection =>
        new(Address) { Wait = Patience, Reconnect = Patience, LongestPause = TimeSpan.FromMilliseconds(50) };

    public async Task StartAsync()
    {
        _process = tool.Start($"serve --port {Address.Port} --log-level none {options}".TrimEnd());
        if (await _process.StandardOutput.ReadLineAsync().WaitAsync(Patience) is null)
        {
            Assert.Fail(await _process.StandardError.ReadToEndAsync());
        }
    }

    /// <summary>Sends SIGTERM, and returns the exit code.</summary>
    public async Task<int> TerminateAsync()
    {
        await SignalAsync("TERM");
        await _process!.WaitForExitAsync().WaitAsync(Patience);
        return _process.ExitCode;
    }

    public async Task SignalAsync(string name)
    {
        using var signal = Process.Start("sh", ["-c", $"kill -{name} {_process!.Id}"]);
        await signal.WaitForExitAsync();
    }

    /// <summary>Sends SIGKILL.</summary>
    public void Kill()
    {
        _process?.Kill();
        _process?.WaitForExit();
        _process?.Dispose();
        _process = null;
    }

    public void Dispose() => Kill();
}
