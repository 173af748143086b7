using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using EpiMpc.Client;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Client;

/// <summary>A real controller process that can be ended and started again, on the same port and store.</summary>
internal sealed class ControllerProcess(Tool tool, string options = "") : IDisposable
{
    public static readonly TimeSpan Patience = TimeSpan.FromMinutes(2);
    private Process? _process;

    // Below the range from which the system hands out free ports, so that no other test gets it between two starts.
    public Uri Address { get; } = new($"http://127.0.0.1:{Enumerable.Range(20_000, 10_000).Shuffle().First(IsFree)}");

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
        using var signal = Process.Start("sh", ["-c", $"kill -TERM {_process!.Id}"]);
        await _process.WaitForExitAsync().WaitAsync(Patience);
        return _process.ExitCode;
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

    private static bool IsFree(int port)
    {
        using var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            socket.Bind(new IPEndPoint(IPAddress.Loopback, port));
            return true;
        }
        catch (SocketException)
        {
            return false;
        }
    }
}
