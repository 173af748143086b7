using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Connections.Features;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Https;

namespace EpiMpc.Controller.Http;

/// <summary>The one port, for gRPC and HTTP/1.1 alike, and the limits of its connections.</summary>
internal static class Listener
{
    public const int MessageBytes = 4 << 20;

    private const int CallsPerConnection = 1024;

    // Kestrel admits more connections than the limit, so that the surplus can be told why it is refused.
    private const int SpareConnections = 16;

    public static void Configure(
        KestrelServerOptions kestrel,
        IPEndPoint endPoint,
        HttpsConnectionAdapterOptions? tls,
        int maxConnections,
        TimeSpan pingInterval)
    {
        kestrel.AddServerHeader = false;
        kestrel.AllowAlternateSchemes = tls is null;
        KestrelServerLimits limits = kestrel.Limits;
        limits.MaxConcurrentConnections = (2L * maxConnections) + SpareConnections;
        limits.Http2.MaxStreamsPerConnection = CallsPerConnection;

        // A client may be silent, or slow to read, for as long as it likes, provided that it answers pings.
        limits.MinResponseDataRate = null;
        limits.Http2.KeepAlivePingDelay = pingInterval;
        limits.Http2.KeepAlivePingTimeout = pingInterval;

        var connections = new ConnectionLimit(maxConnections);
        kestrel.Listen(endPoint, listener =>
        {
            listener.Use(next => connection => connections.CountAsync(KeptAlive(connection, pingInterval), next));
            if (tls is null)
            {
                listener.Use(next => connection => CleartextHttp2.DetectAsync(connection, next));
            }
            else
            {
                listener.UseHttps(tls);
            }
        });
    }

    // HTTP/1.1 has no pings, so TCP's own must find a watcher that has vanished.
    private static ConnectionContext KeptAlive(ConnectionContext connection, TimeSpan interval)
    {
        Socket socket = connection.Features.Get<IConnectionSocketFeature>()!.Socket;
        try
        {
            socket.SetSocketOption(SocketOptionLevel.Socket, SocketOptionName.KeepAlive, true);
            socket.SetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveTime, (int)interval.TotalSeconds);
            socket.SetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveInterval, (int)interval.TotalSeconds);
        }
        catch (Exception exception) when (exception is ObjectDisposedException or SocketException)
        {
            // The client has gone already, which the first read will find.
        }

        return connection;
    }
}
