using System.Net.Sockets;
using EpiMpc.Controller.Access;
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

    public static void Configure(KestrelServerOptions kestrel, ControllerOptions options, HttpsConnectionAdapterOptions? tls)
    {
        kestrel.AddServerHeader = false;
        kestrel.AllowAlternateSchemes = tls is null;
        KestrelServerLimits limits = kestrel.Limits;
        limits.MaxConcurrentConnections = (2L * options.MaxConnections) + 16;
        limits.Http2.MaxStreamsPerConnection = CallsPerConnection;

        // A client may be silent, or slow to read, for as long as it likes, provided that it answers pings.
        limits.MinResponseDataRate = null;
        limits.Http2.KeepAlivePingDelay = limits.Http2.KeepAlivePingTimeout = options.PingInterval;

        var connections = new ConnectionLimit(options.MaxConnections);
        kestrel.Listen(options.Address, options.Port, listener =>
        {
            listener.Use(next => connection => connections.CountAsync(KeptAlive(connection, options.PingInterval), next));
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
