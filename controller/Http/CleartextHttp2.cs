using System.Buffers;
using System.IO.Pipelines;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Connections.Features;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Server.Kestrel.Core.Features;

namespace EpiMpc.Controller.Http;

/// <summary>
/// Lets a port without TLS speak both HTTP/1.1 and HTTP/2. Kestrel chooses between them only by what TLS negotiated, so a
/// connection that starts with the HTTP/2 preface is given the features that say "h2". They are no sign of encryption.
/// </summary>
internal sealed class CleartextHttp2 : ITlsConnectionFeature, ITlsApplicationProtocolFeature
{
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    public ReadOnlyMemory<byte> ApplicationProtocol { get; } = "h2"u8.ToArray();

    public X509Certificate2? ClientCertificate { get; set; }

    // The method PRI is reserved for the preface, and Kestrel checks the rest of it.
    private static ReadOnlySpan<byte> Preface => "PRI "u8;

    public static async Task DetectAsync(ConnectionContext connection, ConnectionDelegate next)
    {
        try
        {
            using var waiting = CancellationTokenSource.CreateLinkedTokenSource(
                connection.Features.GetRequiredFeature<IConnectionLifetimeNotificationFeature>().ConnectionClosedRequested);
            waiting.CancelAfter(Patience);
            ReadResult first = await connection.Transport.Input.ReadAtLeastAsync(Preface.Length, waiting.Token);
            if (new SequenceReader<byte>(first.Buffer).IsNext(Preface))
            {
                var negotiated = new CleartextHttp2();
                connection.Features.Set<ITlsConnectionFeature>(negotiated);
                connection.Features.Set<ITlsApplicationProtocolFeature>(negotiated);
            }

            connection.Transport.Input.AdvanceTo(first.Buffer.Start);
        }
        catch (Exception exception) when (exception is OperationCanceledException or IOException)
        {
            return;
        }

        await next(connection);
    }

    public Task<X509Certificate2?> GetClientCertificateAsync(CancellationToken cancellationToken) =>
        Task.FromResult(ClientCertificate);
}
