using System.Text.Json;
using EpiMpc.Controller;
using EpiMpc.Protocol.V1;
using Grpc.Core;
using Grpc.Net.Client;

namespace EpiMpc.Tests.Service;

/// <summary>The real controller on a free loopback port, with its own log. An error in that log fails the test.</summary>
internal sealed class TestController : IAsyncDisposable
{
    private readonly ScratchDirectory _directory;
    private readonly GrpcChannel _channel;

    private TestController(ControllerHost host, ScratchDirectory directory)
    {
        (Host, _directory) = (host, directory);
        _channel = GrpcChannel.ForAddress(host.Address, new() { HttpHandler = new SocketsHttpHandler { UseProxy = false } });
    }

    public ControllerHost Host { get; }

    public static async Task<TestController> StartAsync(double threshold = ControllerOptions.DefaultDeviationThreshold)
    {
        var directory = new ScratchDirectory();
        var options = new ControllerOptions { LogFile = directory.LogFile, DeviationThreshold = threshold };
        return new TestController(await ControllerHost.StartAsync(options), directory);
    }

    public TestCall Call() => new(new ControllerService.ControllerServiceClient(_channel).Control());

    public async Task<TestCall> OpenAsync(string yaml = Regulator.Yaml)
    {
        TestCall call = Call();
        await call.OpenAsync(new OpenRun { ScenarioYaml = yaml });
        return call;
    }

    public JsonElement[] Events(string name) => _directory.Events(name);

    public async ValueTask DisposeAsync()
    {
        _channel.Dispose();
        await Host.DisposeAsync();
        using (_directory)
        {
            Assert.All(_directory.Events(), entry => Assert.False(entry.Level() is "Error" or "Fatal", entry.GetRawText()));
        }
    }
}

/// <summary>A client written from the protocol alone.</summary>
internal sealed class TestCall(AsyncDuplexStreamingCall<ControlRequest, ControlResponse> call) : IDisposable
{
    public async Task<RunOpened> OpenAsync(OpenRun open) => (await SendAsync(new ControlRequest { Open = open })).Opened;

    public Task<ControlResponse> SendAsync(Sample sample) => SendAsync(new ControlRequest { Sample = sample });

    public async Task<ControlResponse> SendAsync(ControlRequest request)
    {
        await call.RequestStream.WriteAsync(request);
        return await ReadAsync();
    }

    public async Task<ControlResponse> ReadAsync()
    {
        Assert.True(await call.ResponseStream.MoveNext(CancellationToken.None));
        return call.ResponseStream.Current;
    }

    public void Dispose() => call.Dispose();
}
