using System.Globalization;
using System.Security.Authentication;
using EpiMpc.CommandLine;
using Google.Protobuf;
using Grpc.Core;

namespace EpiMpc.Client;

/// <summary>What a failed call means: whether to try again, and what to tell the user.</summary>
internal static class FailedCalls
{
    // A pause of more than a day is no honest answer of a busy controller.
    private const double LongestRetrySeconds = 86_400;

    /// <summary>The failure arose on this side, from the network, and is not the controller's answer.</summary>
    public static bool IsBrokenConnection(this RpcException failure) =>
        failure.Status.DebugException is not (null or InvalidProtocolBufferException) || failure.WasCutShort();

    public static bool MayPass(this RpcException failure) =>
        failure.IsBrokenConnection()
        || failure.StatusCode is StatusCode.Unavailable or StatusCode.Aborted
        || failure.RetryAfter() is not null;

    /// <summary>The pause in seconds that a busy controller asks for.</summary>
    public static double? RetryAfter(this RpcException failure) =>
        failure.StatusCode == StatusCode.ResourceExhausted
        && double.TryParse(failure.Trailers.GetValue("retry-after"), CultureInfo.InvariantCulture, out double seconds)
        && seconds is >= 0 and <= LongestRetrySeconds
            ? seconds
            : null;

    public static string Cause(this RpcException failure) => failure.Status.DebugException?.GetBaseException() switch
    {
        null when failure.WasCutShort() => "the call was cut short",
        null => failure.Status.Detail,
        AuthenticationException tls => $"{tls.Message.TrimEnd('.')}; check the address, and --ca-file for a private authority",
        var other => other.Message.TrimEnd('.'),
    };

    public static ControllerException Explain(this RpcException failure, ConnectionOptions controller) =>
        failure.StatusCode switch
        {
            StatusCode.Unauthenticated => new(
                $"the controller at {controller} {(controller.Token is null ? "needs a token" : "does not accept this token")}: "
                + "give its token in EPIMPC_TOKEN or with --token-file",
                ExitCode.BadInput),
            StatusCode.InvalidArgument or StatusCode.NotFound or StatusCode.AlreadyExists or StatusCode.ResourceExhausted
                or StatusCode.PermissionDenied when !failure.MayPass() => new(failure.Status.Detail, ExitCode.BadInput),
            StatusCode.FailedPrecondition => new(failure.Status.Detail, ExitCode.NoSolution),
            _ => new($"the call to the controller at {controller} failed: {failure.Cause()}"),
        };

    // A proxy that has lost its controller may end the response in good order, but without the status that ends every call.
    private static bool WasCutShort(this RpcException failure) =>
        failure.StatusCode == StatusCode.Cancelled
        && failure.Status.Detail.StartsWith("No grpc-status", StringComparison.Ordinal);
}
