using EpiMpc.Controller.Logging;
using EpiMpc.Controller.Runs;
using EpiMpc.Controller.Storage;
using Grpc.Core;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Endpoints;

/// <summary>Every call of the protocol. A foreseen failure leaves each as an <see cref="RpcException"/>.</summary>
internal sealed class ControlEndpoint(
    RunRegistry registry, RunLifecycle lifecycle, RunStepper stepper, RunCatalog catalog, ControllerLog log, Shutdown shutdown)
    : Wire.ControllerService.ControllerServiceBase
{
    public override Task Control(
        IAsyncStreamReader<Wire.ControlRequest> requestStream,
        IServerStreamWriter<Wire.ControlResponse> responseStream,
        ServerCallContext context) => ServeAsync(context, async caller =>
        {
            await context.WriteResponseHeadersAsync([]);
            if (await requestStream.MoveNext(caller.Leaving))
            {
                await DriveAsync(requestStream, responseStream, caller);
            }

            return true;
        });

    public override Task<Wire.CreateRunResponse> CreateRun(Wire.CreateRunRequest request, ServerCallContext context) =>
        ServeAsync(context, async caller =>
        {
            (RunDriver driver, Wire.RunOpened opened) =
                await BeginAsync(new() { Open = request.Open ?? throw Refusal.Invalid("open: is missing") }, caller);
            driver.Dispose();
            return new Wire.CreateRunResponse { Opened = opened };
        });

    public override Task<Wire.StepResponse> Step(Wire.StepRequest request, ServerCallContext context) =>
        ServeAsync(context, async caller =>
        {
            Wire.Sample sample = request.Sample ?? throw Refusal.Invalid("sample: is missing");
            using RunDriver driver = await RunDriver.AcquireAsync(registry, request.RunId, caller);
            Wire.ControlResponse answer = await stepper.AnswerAsync(driver, new() { Sample = sample });
            return new Wire.StepResponse { Policy = answer.Policy ?? throw CallFailure.Of(answer.Rejection) };
        });

    public override Task<Wire.ListRunsResponse> ListRuns(Wire.ListRunsRequest request, ServerCallContext context) =>
        ServeAsync(context, _ => Task.FromResult(catalog.List(request)));

    public override Task<Wire.GetRunResponse> GetRun(Wire.GetRunRequest request, ServerCallContext context) =>
        ServeAsync(context, _ => Task.FromResult(catalog.Get(request.RunId)));

    public override Task<Wire.ListStepsResponse> ListSteps(Wire.ListStepsRequest request, ServerCallContext context) =>
        ServeAsync(context, _ => Task.FromResult(catalog.Steps(request)));

    public override Task WatchRun(
        Wire.WatchRunRequest request, IServerStreamWriter<Wire.WatchRunResponse> responseStream, ServerCallContext context) =>
        ServeAsync(context, async caller =>
        {
            await catalog.WatchAsync(
                request, () => context.WriteResponseHeadersAsync([]),
                step => responseStream.WriteAsync(new() { Step = step }, caller.Leaving), caller.Leaving);
            return true;
        });

    public override Task<Wire.DeleteRunResponse> DeleteRun(Wire.DeleteRunRequest request, ServerCallContext context) =>
        ServeAsync(context, async caller =>
        {
            using RunDriver driver = await RunDriver.AcquireAsync(registry, request.RunId, caller);
            await lifecycle.DeleteAsync(driver);
            return new Wire.DeleteRunResponse();
        });

    private async Task DriveAsync(
        IAsyncStreamReader<Wire.ControlRequest> requests, IServerStreamWriter<Wire.ControlResponse> responses, Caller caller)
    {
        (RunDriver driver, Wire.RunOpened opened) = await BeginAsync(requests.Current, caller);
        uint steps = opened.NextStep;
        try
        {
            await responses.WriteAsync(new() { Opened = opened }, caller.Gone);
            while (await requests.MoveNext(caller.Leaving))
            {
                Wire.ControlResponse response = await stepper.AnswerAsync(driver, requests.Current);
                steps = Math.Max(steps, response.Policy?.Step + 1 ?? 0);
                await responses.WriteAsync(response, caller.Gone);
            }
        }
        finally
        {
            driver.Dispose();
            log.RunClosed(driver.Id, steps);
        }
    }

    private async Task<(RunDriver Driver, Wire.RunOpened Opened)> BeginAsync(Wire.ControlRequest first, Caller caller)
    {
        RunDriver? driver = null;
        try
        {
            string id = first.Open is { } open
                ? RunLifecycle.IdFor(open)
                : first.Resume?.RunId ?? throw Refusal.Invalid("the first request must be 'open' or 'resume'");
            driver = await RunDriver.AcquireAsync(registry, id, caller);
            return (driver, await (first.Open is null ? lifecycle.ResumeAsync(driver) : lifecycle.OpenAsync(driver, first.Open)));
        }
        catch (Exception exception)
        {
            driver?.Dispose();
            if (FailureOf(exception, caller) is { StatusCode: not StatusCode.Cancelled } failure)
            {
                log.RunRefused(failure.Status);
            }

            throw;
        }
    }

    private async Task<T> ServeAsync<T>(ServerCallContext context, Func<Caller, Task<T>> serve)
    {
        using var leaving = CancellationTokenSource.CreateLinkedTokenSource(context.CancellationToken, shutdown.Begun);
        bool hasDeadline = context.Deadline != DateTime.MaxValue && context.Deadline != default;
        var caller = new Caller(hasDeadline ? context.Deadline : null, context.CancellationToken, leaving.Token);
        try
        {
            leaving.Token.ThrowIfCancellationRequested();
            return await serve(caller);
        }
        catch (Exception exception) when (FailureOf(exception, caller) is { } failure)
        {
            if (exception is StoreException)
            {
                log.StoreFailed(exception.Message);
            }

            throw failure;
        }
    }

    private RpcException? FailureOf(Exception exception, Caller caller) =>
        CallFailure.Of(exception, caller.Gone.IsCancellationRequested, shutdown.Begun.IsCancellationRequested);
}
