using EpiMpc.Control;

namespace EpiMpc.CommandLine;

/// <summary>The one spelling of a status in logs, tables and JSON.</summary>
internal static class StatusName
{
    /// <summary><c>optimal</c>, <c>least_violation</c>, <c>fallback</c>, <c>finished</c> or <c>estimate_only</c>.</summary>
    public static string Of(PolicyStatus status) => status.SnakeCase();
}
