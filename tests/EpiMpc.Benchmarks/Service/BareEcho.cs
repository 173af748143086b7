using System.Diagnostics;
using System.Net;
using EpiMpc.Client;
using EpiMpc.Protocol.V1;
using Grpc.Core;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;

namespace EpiMpc.Benchmarks.Service;

/// <summary>An open stream to a gRPC server that does nothing but send back each sample's number and time.</summary>
internal sealed class BareEcho(WebApplication server, ControlCall call) : IAsyncDisposable
{
    public static async Task<BareEcho> StartAsync(CancellationToken cancellation)
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel =>
            kestrel.Listen(IPAddress.Loopback, 0, listener => listener.Protocols = HttpProtocols.Http2));
        builder.Services.AddSingleton(new Echo()).AddGrpc();
        WebApplication server = builder.Build();
        server.MapGrpcService<Echo>();
        await server.StartAsync(cancellation);
        return new BareEcho(server, new ControlCall(new ConnectionOptions(new Uri(server.Urls.Single())), cancellation));
    }

    /// <returns>Milliseconds.</returns>
    public async Task<double> TimeAsync(Sample sample)
    {
        long started = Stopwatch.GetTimestamp();
        await call.ExchangeAsync(new ControlRequest { Sample = sample });
        return Stopwatch.GetElapsedTime(started).TotalMilliseconds;
    }

    public ValueTask DisposeAsync()
    {
        call.Dispose();
        return server.DisposeAsync();
    }

    private sealed class Echo : ControllerService.ControllerServiceBase
    {
        public override async Task Control(
            IAsyncStreamReader<ControlRequest> requestStream,
            IServerStreamWriter<ControlResponse> responseStream,
            ServerCallContext context)
        {
            await foreach (ControlRequest request in requestStream.ReadAllAsync())
            {
                await responseStream.WriteAsync(
                    new() { Policy = new() { Step = request.Sample.Step, Time = request.Sample.Time } });
            }
        }
    }
}
