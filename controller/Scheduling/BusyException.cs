namespace EpiMpc.Controller.Scheduling;

/// <summary>The controller has no room for more work. Nothing was started, so the request can be repeated later.</summary>
internal sealed class BusyException(string message) : Exception(message);
