using EpiMpc.Control;
using EpiMpc.Controller.Http;
using EpiMpc.Controller.Logging;
using EpiMpc.Controller.Runs;
using EpiMpc.Controller.Storage;
using Grpc.Core;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Endpoints;

/// <summary>Every call of the protocol. A foreseen failure leaves each as an <see cref="RpcException"/>.</summary>
internal sealed class ControlEndpoint(
    RunLifecycle lifecycle, RunStepper stepper, RunCatalog catalog, RunPosteriors posteriors,
    RunBackups backups, ControllerLog log, Shutdown shutdown)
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
                await BeginAsync(new() { Open = request.Open ?? throw RunException.Invalid("open: is missing") }, caller);
            await driver.DisposeAsync();
            return new Wire.CreateRunResponse { Opened = opened };
        });

    public override Task<Wire.StepResponse> Step(Wire.StepRequest request, ServerCallContext context) =>
        ServeAsync(context, async caller =>
        {
            Wire.Sample sample = request.Sample ?? throw RunException.Invalid("sample: is missing");
            await using RunDriver driver = await lifecycle.DriveAsync(request.RunId, caller);
            try
            {
                return new Wire.StepResponse { Policy = await stepper.AnswerAsync(driver, sample) };
            }
            catch (RejectedSampleException rejected)
            {
                log.SampleRejected(driver.Id, rejected);
                throw;
            }
        });

    public override Task<Wire.ListRunsResponse> ListRuns(Wire.ListRunsRequest request, ServerCallContext context) =>
        ServeAsync(context, _ => Task.FromResult(catalog.List(request)));

    public override Task<Wire.GetRunResponse> GetRun(Wire.GetRunRequest request, ServerCallContext context) =>
        ServeAsync(context, _ => Task.FromResult(catalog.Get(request.RunId)));

    public override Task<Wire.GetPosteriorResponse> GetPosterior(Wire.GetPosteriorRequest request, ServerCallContext context) =>
        ServeAsync(context, caller => posteriors.GetAsync(request.RunId, caller));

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
            await using RunDriver driver = await lifecycle.DriveAsync(request.RunId, caller);
            await lifecycle.DeleteAsync(driver);
            return new Wire.DeleteRunResponse();
        });

    public override Task Backup(
        Wire.BackupRequest request, IServerStreamWriter<Wire.BackupResponse> responseStream, ServerCallContext context) =>
        ServeAsync(context, async caller =>
        {
            await backups.SendAsync(piece => responseStream.WriteAsync(new() { Content = piece }, caller.Gone), caller.Leaving);
            return true;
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
                Wire.ControlResponse response = await AnswerAsync(driver, requests.Current, steps);
                steps = Math.Max(steps, response.Policy?.Step + 1 ?? 0);
                await responses.WriteAsync(response, caller.Gone);
            }
        }
        finally
        {
            await driver.DisposeAsync();
            log.RunClosed(driver.Id, steps);
        }
    }

    private async Task<Wire.ControlResponse> AnswerAsync(RunDriver driver, Wire.ControlRequest request, uint nextStep)
    {
        try
        {
            if (request.Sample is null)
            {
                bool opensAgain = request.KindCase != Wire.ControlRequest.KindOneofCase.None;
                var wrongKind = new SampleException("kind", "the run is open, so each request must be a sample", opensAgain);
                throw new RejectedSampleException(wrongKind, nextStep);
            }

            return new() { Policy = await stepper.AnswerAsync(driver, request.Sample) };
        }
        catch (RejectedSampleException rejected)
        {
            log.SampleRejected(driver.Id, rejected);
            return new() { Rejection = CallFailure.RejectionOf(rejected) };
        }
    }

    private async Task<(RunDriver Driver, Wire.RunOpened Opened)> BeginAsync(Wire.ControlRequest first, Caller caller)
    {
        RunDriver? driver = null;
        try
        {
            string id = first.Open is { } open
                ? RunLifecycle.IdFor(open)
                : first.Resume?.RunId ?? throw RunException.Invalid("the first request must be 'open' or 'resume'");
            driver = await lifecycle.DriveAsync(id, caller);
            Task<Wire.RunOpened> opening =
                first.Open is null ? lifecycle.ResumeAsync(driver) : lifecycle.OpenAsync(driver, first.Open);
            return (driver, await opening);
        }
        catch (Exception exception)
        {
            await (driver?.DisposeAsync() ?? ValueTask.CompletedTask);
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
