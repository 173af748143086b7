using System.Net;
using System.Net.Sockets;
using EpiMpc.Controller.Http;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Protocol.V1;
using Grpc.Core;
using Grpc.Net.Client;
using Microsoft.Extensions.DependencyInjection;

namespace EpiMpc.Tests.Service;

public sealed class LimitTests
{
    [Fact]
    public async Task A_message_that_is_too_large_is_refused()
    {
        await using WebController controller = await WebController.StartAsync();
        var open = new OpenRun { ScenarioYaml = Regulator.Yaml, Origin = new string('x', Listener.MessageBytes) };

        RpcException refusal = await ExhaustedAsync(controller.Grpc.CreateRunAsync(new() { Open = open }).ResponseAsync);

        Assert.Null(refusal.Trailers.Get("retry-after"));
    }

    [Fact]
    public async Task A_connection_past_the_limit_is_told_to_retry()
    {
        await using WebController controller = await WebController.StartAsync(new() { MaxConnections = 1 });
        await controller.JsonAsync("GET /v1/runs");

        RpcException refusal = await ExhaustedAsync(controller.Grpc.ListRunsAsync(new()).ResponseAsync);
        using var second = new HttpClient(new SocketsHttpHandler { UseProxy = false }) { BaseAddress = controller.Host.Address };

        Assert.Equal("1", refusal.Trailers.GetValue("retry-after"));
        Assert.Equal(HttpStatusCode.TooManyRequests, (await second.GetAsync("/v1/runs")).StatusCode);
        await controller.JsonAsync("GET /v1/runs");
    }

    [Fact]
    public async Task A_light_run_passes_a_heavy_one_and_a_full_queue_refuses()
    {
        await using WebController controller = await WebController.StartAsync(new() { MaxSolves = 2, MaxQueue = 1 });
        await controller.CreateAsync("light");

        // The heavy solve lasts until it is released, so the order below does not depend on the machine's speed.
        TaskCompletionSource started = new(TaskCreationOptions.RunContinuationsAsynchronously), released = new();
        SolveScheduler scheduler = controller.Host.Services.GetRequiredService<SolveScheduler>();
        Task heavy = Task.Run(() => scheduler.SolveNominalAsync(
            () => started.TrySetResult() && released.Task.Wait(TimeSpan.FromMinutes(1)), default));
        await started.Task;
        Task<CreateRunResponse>[] waiting = [CreateAsync(2), CreateAsync(3)];

        Task<CreateRunResponse> refused = await Task.WhenAny(waiting);
        Assert.NotNull((await ExhaustedAsync(refused)).Trailers.Get("retry-after"));
        Assert.Equal(
            HttpStatusCode.TooManyRequests,
            (await controller.SendAsync("POST /v1/runs?set=gain=4", Regulator.Yaml, "application/yaml")).Status);
        StepResponse light = await controller.Grpc.StepAsync(new() { RunId = "light", Sample = Regulator.Sample(0, 0, 1.1) });
        Assert.Equal(PolicyStatus.Optimal, light.Policy.Status);
        Assert.False(heavy.IsCompleted);

        released.SetResult();
        Assert.Equal(PolicyStatus.Optimal, (await waiting.Single(call => call != refused)).Opened.Status);

        Task<CreateRunResponse> CreateAsync(double gain) => controller.Grpc
            .CreateRunAsync(new() { Open = new() { ScenarioYaml = Regulator.Yaml, Parameters = { ["gain"] = gain } } })
            .ResponseAsync;
    }

    [Fact]
    public async Task A_dead_client_frees_its_run_while_a_silent_one_keeps_it()
    {
        await using WebController controller = await WebController.StartAsync(new() { PingInterval = TimeSpan.FromSeconds(1) });
        using var silent = new TestCall(controller.Grpc.Control());
        await silent.OpenAsync(new() { ScenarioYaml = Regulator.Yaml });

        // A relay that stops passing bytes, and closes nothing, is what a lost machine looks like.
        using var relay = new TcpListener(IPAddress.Loopback, 0);
        relay.Start();
        using var channel = GrpcChannel.ForAddress(
            $"http://{relay.LocalEndpoint}", new() { HttpHandler = new SocketsHttpHandler { UseProxy = false } });
        using var dead = new TestCall(new ControllerService.ControllerServiceClient(channel).Control());
        Task<RunOpened> opening = dead.OpenAsync(new() { ScenarioYaml = Regulator.Yaml, RunId = "dead" });
        using TcpClient near = await relay.AcceptTcpClientAsync(), far = new("127.0.0.1", controller.Host.Address.Port);
        using var cut = new CancellationTokenSource();
        _ = near.GetStream().CopyToAsync(far.GetStream(), cut.Token);
        _ = far.GetStream().CopyToAsync(near.GetStream(), cut.Token);
        await opening;
        Assert.True(await IsDrivenAsync());
        await cut.CancelAsync();

        using var patience = new CancellationTokenSource(TimeSpan.FromMinutes(1));
        while (await IsDrivenAsync())
        {
            await Task.Delay(100, patience.Token);
        }

        Assert.Equal(PolicyStatus.Optimal, (await silent.SendAsync(Regulator.Sample(0, 0, 1))).Policy.Status);

        async Task<bool> IsDrivenAsync() => (await controller.Grpc.GetRunAsync(new() { RunId = "dead" })).Summary.IsDriven;
    }

    private static async Task<RpcException> ExhaustedAsync(Task call)
    {
        RpcException refusal = await Assert.ThrowsAsync<RpcException>(() => call);
        Assert.Equal(StatusCode.ResourceExhausted, refusal.StatusCode);
        return refusal;
    }
}
