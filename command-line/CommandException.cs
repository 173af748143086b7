namespace EpiMpc.CommandLine;

/// <summary>A foreseen failure: its message is all that the user needs to see.</summary>
internal class CommandException(string message, int exitCode = ExitCode.BadInput) : Exception(message)
{
    /// <summary>One of <see cref="ExitCode"/>.</summary>
    public int Code { get; } = exitCode;
}
