using EpiMpc.CommandLine;
using EpiMpc.Scenarios;

namespace EpiMpc.PlantSim;

/// <summary>The controller could not be reached, refused a request or gave an answer that cannot be followed.</summary>
internal sealed class ControllerException(string message, int exitCode = ExitCode.Failure)
    : CommandException(UserText.Escape(message), exitCode);
