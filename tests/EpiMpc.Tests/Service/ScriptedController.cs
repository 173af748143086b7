using System.Collections.Concurrent;
using System.Net;
using EpiMpc.Protocol.V1;
using Grpc.Core;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;

namespace EpiMpc.Tests.Service;

/// <summary>A controller for the regulator that answers as a test tells it to, and keeps all that it was sent.</summary>
internal sealed class ScriptedController : ControllerService.ControllerServiceBase, IAsyncDisposable
{
    private const int RefusedStream = 7;
    private readonly Func<Sample, ControlResponse?> _answer;
    private readonly WebApplication _application;
    private IHttpResetFeature? _latestCall;

    private ScriptedController(Func<Sample, ControlResponse?> answer)
    {
        WebApplicationBuilder builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.WebHost.UseKestrelCore().ConfigureKestrel(kestrel =>
            kestrel.Listen(IPAddress.Loopback, 0, listener => listener.Protocols = HttpProtocols.Http2));
        builder.Services.AddSingleton(this).AddGrpc();
        (_answer, _application) = (answer, builder.Build());
        _application.MapGrpcService<ScriptedController>();
    }

    public Uri Address => new(_application.Urls.Single());

    public ConcurrentQueue<ControlRequest> Requests { get; } = new();

    /// <summary>So many calls are reset before their headers, as by a proxy that has just lost its controller.</summary>
    public int CallsToRefuse { get; set; }

    public Sample[] Samples => [.. Requests.Select(request => request.Sample).OfType<Sample>()];

    /// <summary>An answer of null ends the call. By default the control is -1 for a quarter of each period, then 0.2.</summary>
    public static async Task<ScriptedController> StartAsync(Func<Sample, ControlResponse?>? answer = null)
    {
        var controller = new ScriptedController(answer ?? (sample => Advise(sample)));
        await controller._application.StartAsync();
        return controller;
    }

    public static ControlResponse Advise(Sample sample, double period = 0.5, double planEnd = 100) => new()
    {
        Policy = new Policy
        {
            Step = sample.Step,
            Time = sample.Time,
            Status = PolicyStatus.Optimal,
            Schedule = Schedule([sample.Time, sample.Time + (period / 4), sample.Time + period], [-1, 0.2]),
            Plan = Plan(sample.Time, planEnd),
        },
    };

    public static Schedule Schedule(double[] times, double[] controls) =>
        new() { Times = { times }, Controls = { ["u"] = new Series { Values = { controls } } } };

    public override async Task Control(
        IAsyncStreamReader<ControlRequest> requestStream,
        IServerStreamWriter<ControlResponse> responseStream,
        ServerCallContext context)
    {
        _latestCall = context.GetHttpContext().Features.Get<IHttpResetFeature>();
        if (CallsToRefuse > 0)
        {
            CallsToRefuse--;
            Reset(RefusedStream);
            return;
        }

        await context.WriteResponseHeadersAsync([]);
        await foreach (ControlRequest request in requestStream.ReadAllAsync())
        {
            Requests.Enqueue(request);
            var opened = new RunOpened { RunId = "scripted", Status = PolicyStatus.Optimal, NominalPlan = Plan(0, 2) };
            if ((request.Sample is { } sample ? _answer(sample) : new ControlResponse { Opened = opened }) is not { } response)
            {
                return;
            }

            await responseStream.WriteAsync(response);
        }
    }

    /// <summary>Ends the latest call with an error code of HTTP/2 and no status, as a proxy does.</summary>
    public void Reset(int errorCode) => _latestCall!.Reset(errorCode);

    public ValueTask DisposeAsync() => _application.DisposeAsync();

    private static Plan Plan(double start, double end) =>
        new() { Schedule = Schedule([start, end], [0]), States = { ["x"] = new Series { Values = { 1, 1 } } } };
}
