using System.Security.Cryptography;
using EpiMpc.Client;
using EpiMpc.Controller;
using EpiMpc.Controller.Access;

namespace EpiMpc.Cli.Hosting;

/// <summary>A controller inside this process, for one command alone. A token of its own keeps other users out.</summary>
internal sealed class PrivateController(ControllerHost host, string token) : IAsyncDisposable
{
    /// <summary>Nobody can restart it, so there is no point in waiting for it.</summary>
    public ConnectionOptions Connection { get; } = new(host.Address) { Token = token, Reconnect = TimeSpan.Zero };

    public static async Task<PrivateController> StartAsync(ControllerOptions options, CancellationToken cancellation)
    {
        string token = RandomNumberGenerator.GetHexString(32);

        // The only client has checked the size of its scenario and tables already.
        options = options with { Token = new AccessToken(token), MaxMessageBytes = int.MaxValue };
        return new(await ControllerHost.StartAsync(options, cancellation), token);
    }

    public ValueTask DisposeAsync() => host.DisposeAsync();
}
