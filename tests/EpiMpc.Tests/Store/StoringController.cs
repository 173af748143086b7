using System.Text.Json;
using EpiMpc.Controller;
using EpiMpc.Protocol.V1;
using EpiMpc.Tests.Service;
using Grpc.Core;
using Grpc.Net.Client;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Time.Testing;

namespace EpiMpc.Tests.Store;

/// <summary>The real controller on loopback, with a clock that the test moves and a store that outlives restarts.</summary>
internal sealed class StoringController : IAsyncDisposable
{
    private readonly ScratchDirectory _directory = new();
    private ControllerHost? _host;
    private GrpcChannel? _channel;

    public FakeTimeProvider Clock { get; } = new(new DateTimeOffset(2030, 1, 2, 3, 4, 5, TimeSpan.Zero));

    public string DataDirectory => Path.Combine(_directory.Path, "data ?#%;é");

    public string StorePath => Path.Combine(DataDirectory, "runs.db");

    public ControllerHost Host => _host!;

    public ControllerService.ControllerServiceClient Client => new(_channel);

    /// <summary>The connection string of the database that stores the runs; null for the data directory.</summary>
    public string? Database { get; private init; }

    public static async Task<StoringController> StartAsync(string? database = null)
    {
        var controller = new StoringController { Database = database };
        await controller.RestartAsync();
        return controller;
    }

    public static async Task<RpcException> FailsAsync(StatusCode code, Task call)
    {
        RpcException failure = await Assert.ThrowsAsync<RpcException>(() => call);
        Assert.True(failure.StatusCode == code, failure.Message);
        return failure;
    }

    public static async Task UntilAsync(Func<bool> condition)
    {
        using var patience = new CancellationTokenSource(TimeSpan.FromMinutes(1));
        while (!condition())
        {
            await Task.Delay(5, patience.Token);
        }
    }

    public async Task RestartAsync()
    {
        await StopAsync();
        _host = await ControllerHost.StartAsync(new ControllerOptions
        {
            DataDirectory = DataDirectory,
            Database = Database is null ? null : new(Database),
            LogFile = _directory.LogFile,
            Clock = Clock,
        });
        _channel = GrpcChannel.ForAddress(_host.Address, new() { HttpHandler = new SocketsHttpHandler { UseProxy = false } });
    }

    public async Task StopAsync()
    {
        _channel?.Dispose();
        await (_host?.DisposeAsync() ?? default);
        (_host, _channel) = (null, null);
    }

    public T Service<T>()
        where T : notnull => Host.Services.GetRequiredService<T>();

    public JsonElement[] Events(string name) => _directory.Events(name);

    public async Task<RunOpened> CreateAsync(string id, string yaml = Regulator.Yaml) =>
        (await Client.CreateRunAsync(new() { Open = new() { RunId = id, ScenarioYaml = yaml } })).Opened;

    public async Task<Policy> StepAsync(string id, Sample sample, CallOptions options = default) =>
        (await Client.StepAsync(new StepRequest { RunId = id, Sample = sample }, options)).Policy;

    /// <summary>A step of the regulator, at a time that grows with its number.</summary>
    public Task<Policy> StepAsync(string id, uint step, CallOptions options = default) =>
        StepAsync(id, Regulator.Sample(step, step / 16.0, 1), options);

    public async Task<IList<StoredStep>> StepsAsync(string id) => (await Client.ListStepsAsync(new() { RunId = id })).Steps;

    public async Task<(TestCall Call, RunOpened Opened)> ResumeAsync(string id)
    {
        var call = new TestCall(Client.Control());
        return (call, (await call.SendAsync(new ControlRequest { Resume = new() { RunId = id } })).Opened);
    }

    public async ValueTask DisposeAsync()
    {
        await StopAsync();
        using (_directory)
        {
            Assert.All(_directory.Events().Where(entry => entry.Level() is "Error" or "Fatal"), entry =>
                Assert.Contains("\"Event\":\"StoreFailed\"", entry.GetRawText(), StringComparison.Ordinal));
        }
    }
}
