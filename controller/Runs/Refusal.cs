using EpiMpc.Scenarios;
using Grpc.Core;

namespace EpiMpc.Controller.Runs;

/// <summary>The reasons for which a well-formed call is turned down.</summary>
internal static class Refusal
{
    public static RpcException Invalid(string message) => new(new Status(StatusCode.InvalidArgument, message));

    public static RpcException NoSuchRun(string id) =>
        new(new Status(StatusCode.NotFound, $"there is no run {UserText.Quote(id)}"));

    public static RpcException Driven(string id) =>
        new(new Status(StatusCode.Aborted, $"another call is driving the run {UserText.Quote(id)}"));

    public static RpcException IdTaken(string id) => new(new Status(
        StatusCode.AlreadyExists,
        $"the run {UserText.Quote(id)} exists, and was opened with another scenario, parameters or policy"));
}
