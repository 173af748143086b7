using System.Security.Cryptography.X509Certificates;
using EpiMpc.Protocol.V1;
using Grpc.Core;
using Grpc.Net.Client;

namespace EpiMpc.Client;

/// <summary>A channel to a controller. Each attempt makes its own, since a channel that failed has a back-off too.</summary>
internal sealed class Connection : IDisposable
{
    /// <summary>How long a controller may stay silent. It answers greetings and pings even while it solves.</summary>
    public static readonly TimeSpan Patience = TimeSpan.FromSeconds(8);

    private readonly GrpcChannel _channel;

    /// <summary>The token cancels every call that is made with <see cref="Call"/>.</summary>
    public Connection(ConnectionOptions options, CancellationToken cancellation)
    {
        var handler = new SocketsHttpHandler
        {
            // A web proxy named in the environment cannot carry HTTP/2 in the clear.
            UseProxy = options.Address.Scheme == Uri.UriSchemeHttps && !options.Address.IsLoopback,
            AllowAutoRedirect = false,
            KeepAlivePingDelay = Patience,
            KeepAlivePingTimeout = Patience,
        };
        if (options.Authorities is { } authorities)
        {
            handler.SslOptions.CertificateChainPolicy =
                new() { TrustMode = X509ChainTrustMode.CustomRootTrust, RevocationMode = X509RevocationMode.NoCheck };
            handler.SslOptions.CertificateChainPolicy.CustomTrustStore.AddRange(authorities);
        }

        // The plan of a large model on a fine grid is past the default of 4 MB.
        _channel = GrpcChannel.ForAddress(
            options.Address, new() { HttpHandler = handler, DisposeHttpClient = true, MaxReceiveMessageSize = null });
        Service = new ControllerService.ControllerServiceClient(_channel);
        Metadata? headers = options.Token is { } token ? new() { { "authorization", $"Bearer {token}" } } : null;
        Call = new CallOptions(headers, cancellationToken: cancellation);
    }

    public ControllerService.ControllerServiceClient Service { get; }

    /// <summary>What every call must be made with.</summary>
    public CallOptions Call { get; }

    /// <summary>Waits for a controller's first sign of life. Silence counts as a broken connection.</summary>
    public async Task GreetAsync(Task greeting)
    {
        try
        {
            await greeting.WaitAsync(Patience, Call.CancellationToken);
        }
        catch (TimeoutException)
        {
            throw new RpcException(new Status(StatusCode.Unavailable, "", new IOException($"no answer in {Patience.Seconds} s")));
        }
    }

    public void Dispose() => _channel.Dispose();
}
