namespace EpiMpc.Studies.Running;

/// <summary>A stress test's checkpoint cannot be used. The file is left as it was.</summary>
internal sealed class CheckpointException(string message) : Exception(message);
