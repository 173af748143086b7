using EpiMpc.Client;
using EpiMpc.Controller;

namespace EpiMpc.Cli;

/// <summary>A controller inside this process, for one command alone.</summary>
internal sealed class PrivateController(ControllerHost host) : IAsyncDisposable
{
    /// <summary>It cannot be restarted by anybody, so there is no point in waiting for it.</summary>
    public ConnectionOptions Connection { get; } = new(host.Address) { Reconnect = TimeSpan.Zero };

    public static async Task<PrivateController> StartAsync(ControllerOptions options, CancellationToken cancellation) =>
        new(await ControllerHost.StartAsync(options, cancellation));

    public ValueTask DisposeAsync() => host.DisposeAsync();
}
