namespace EpiMpc.Analysis.Switching;

/// <summary>The arcs of a plan do not reduce to a problem in their switching times. The message is a clause.</summary>
internal sealed class StructureException(string message) : Exception(message);
