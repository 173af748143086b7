using System.Text.Json;

namespace EpiMpc;

/// <summary>The spelling of a status or a kind in logs, tables and JSON.</summary>
internal static class EnumNames
{
    public static string SnakeCase(this Enum value) => JsonNamingPolicy.SnakeCaseLower.ConvertName(value.ToString());
}
