using System.Globalization;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Controller.Storage;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using Grpc.Core;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Endpoints;

/// <summary>The gRPC status and trailers of each way in which a call can fail.</summary>
internal static class CallFailure
{
    private const string RetrySeconds = "1";

    /// <summary>Null for a fault of the controller's own, which the framework logs and reports as UNKNOWN.</summary>
    public static RpcException? Of(Exception exception, bool isClientGone, bool isShuttingDown) => exception switch
    {
        RpcException refusal => refusal,
        BusyException => new(new Status(StatusCode.ResourceExhausted, exception.Message), [new("retry-after", RetrySeconds)]),
        StoreException { IsDamage: true } => Failure(StatusCode.DataLoss, exception.Message),
        StoreException => Failure(StatusCode.Unavailable, exception.Message),
        ScenarioException { IsOverLimit: true } => Failure(StatusCode.ResourceExhausted, exception.Message),
        ScenarioException or MessageException => Failure(StatusCode.InvalidArgument, exception.Message),
        NoSolutionException => Failure(StatusCode.FailedPrecondition, exception.Message),
        OperationCanceledException when isShuttingDown => Failure(StatusCode.Unavailable, "the controller is shutting down"),
        _ when exception is IOException or OperationCanceledException || isClientGone =>
            Failure(StatusCode.Cancelled, "the client went away"),
        _ => null,
    };

    /// <summary>What a call without a stream does in place of sending a rejection.</summary>
    public static RpcException Of(Wire.Rejection rejection) => new(
        new Status((StatusCode)rejection.Code, rejection.Message),
        [
            new("epimpc-field", Uri.EscapeDataString(rejection.Field)),
            new("epimpc-next-step", rejection.NextStep.ToString(CultureInfo.InvariantCulture)),
        ]);

    private static RpcException Failure(StatusCode code, string message) => new(new Status(code, message));
}
