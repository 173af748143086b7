using EpiMpc.CommandLine;

namespace EpiMpc.Client;

/// <summary>The controller could not be reached, refused a request or gave an answer that cannot be followed.</summary>
internal sealed class ControllerException(string message, int exitCode = ExitCode.Failure)
    : CommandException(UserText.Escape(message), exitCode)
{
    /// <summary>Nothing ever answered at the address.</summary>
    public bool IsUnreachable { get; init; }

    /// <summary>The controller refused one sample, and the run can go on with another.</summary>
    public bool IsRejection { get; init; }
}
