using EpiMpc.Control;
using EpiMpc.Controller.Logging;
using EpiMpc.Controller.Runs;
using EpiMpc.Scenarios;
using Grpc.Core;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Endpoints;

/// <summary>The stream that drives a run: the order of its messages, and the gRPC status of each failure.</summary>
internal sealed class ControlEndpoint(ControllerLog log, Shutdown shutdown) : Wire.ControllerService.ControllerServiceBase
{
    public override async Task Control(
        IAsyncStreamReader<Wire.ControlRequest> requestStream,
        IServerStreamWriter<Wire.ControlResponse> responseStream,
        ServerCallContext context)
    {
        // Shutdown ends the wait for a request and a nominal solve, but lets a step finish and be sent.
        using var waiting = CancellationTokenSource.CreateLinkedTokenSource(context.CancellationToken, shutdown.Begun);
        Run? run = null;
        try
        {
            await context.WriteResponseHeadersAsync([]);
            while (await requestStream.MoveNext(waiting.Token))
            {
                Wire.ControlResponse response;
                if (run is null)
                {
                    run = await OpenAsync(requestStream.Current, waiting.Token);
                    response = new() { Opened = WireWriter.Opened(run) };
                }
                else
                {
                    (run, response) = Step(run, requestStream.Current, context.CancellationToken);
                }

                await responseStream.WriteAsync(response, context.CancellationToken);
            }
        }
        catch (Exception exception) when (StatusOf(exception, context) is { } status)
        {
            context.Status = status;
            if (run is null && status.StatusCode != StatusCode.Cancelled)
            {
                log.RunRefused(status);
            }
        }
        finally
        {
            if (run is not null)
            {
                log.RunClosed(run);
            }
        }
    }

    private async Task<Run> OpenAsync(Wire.ControlRequest request, CancellationToken cancellation)
    {
        Wire.OpenRun open = request.Open
            ?? throw new RpcException(new Status(StatusCode.InvalidArgument, "the first request must be 'open'"));

        // A cold solve can take seconds, and the pool's threads must stay free to answer other calls.
        PredictiveController controller = await Task.Factory.StartNew(
            () => PredictiveController.Create(WireReader.Scenario(open), cancellation),
            cancellation, TaskCreationOptions.LongRunning, TaskScheduler.Default);
        var run = Run.Start(controller);
        log.RunOpened(run);
        return run;
    }

    private (Run Run, Wire.ControlResponse Response) Step(Run run, Wire.ControlRequest request, CancellationToken deadline)
    {
        try
        {
            Wire.Sample sample = request.Sample ?? throw new SampleException(
                "kind", "the run is open, so each request must be a sample", isOutOfOrder: request.Open is not null);
            Run next = run.After(sample.Step, WireReader.Sample(sample), deadline);
            log.Step(next, sample.Step, sample.Time);
            return (next, new() { Policy = WireWriter.Policy(next, sample.Step, sample.Time) });
        }
        catch (SampleException exception)
        {
            log.SampleRejected(run, exception);
            return (run, new() { Rejection = WireWriter.Rejection(run, exception) });
        }
    }

    /// <summary>Null for a fault of the controller's own, which the framework logs and reports as UNKNOWN.</summary>
    private Status? StatusOf(Exception exception, ServerCallContext context) => exception switch
    {
        RpcException refusal => refusal.Status,
        ScenarioException { IsOverLimit: true } => new Status(StatusCode.ResourceExhausted, exception.Message),
        ScenarioException => new Status(StatusCode.InvalidArgument, exception.Message),
        NoSolutionException => new Status(StatusCode.FailedPrecondition, exception.Message),
        OperationCanceledException when shutdown.Begun.IsCancellationRequested =>
            new Status(StatusCode.Unavailable, "the controller is shutting down"),
        _ when exception is IOException or OperationCanceledException || context.CancellationToken.IsCancellationRequested =>
            new Status(StatusCode.Cancelled, "the client went away"),
        _ => null,
    };
}
