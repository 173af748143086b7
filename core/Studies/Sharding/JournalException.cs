namespace EpiMpc.Studies.Sharding;

/// <summary>A checkpoint or a set of shards cannot be used. The files are left as they were.</summary>
internal sealed class JournalException(string message) : Exception(message);
