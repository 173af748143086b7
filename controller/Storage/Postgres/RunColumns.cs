using System.Buffers.Binary;
using System.Security.Cryptography;
using System.Text;
using Npgsql;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Storage.Postgres;

/// <summary>How a run is named, found and read in the tables of <see cref="PostgresFormat"/>.</summary>
internal static class RunColumns
{
    public const string Tables = "epimpc.runs JOIN epimpc.progress USING (run)";
    public const string Row = "run, id, scenario_name, created_at, updated_at, steps, time, status";
    public const string Checkpoint = "nominal, warm_start, posterior, belief, past";

    /// <summary>The place of the first column after those of <see cref="Row"/>.</summary>
    public const int AfterRow = 8;

    /// <summary>An id to search for. Ids are ASCII, and other text, which the server might refuse, finds no run.</summary>
    public static string Sought(string id) => id.AsSpan().ContainsAnyExceptInRange(' ', '~') ? "" : id;

    /// <summary>The advisory lock that is the claim on an id. Two ids with one lock could only delay each other.</summary>
    public static long LockOf(string id) => BinaryPrimitives.ReadInt64LittleEndian(SHA256.HashData(Encoding.UTF8.GetBytes(id)));

    public static RunRow ReadRow(NpgsqlDataReader found) => new(found.GetInt64(0), new Wire.RunSummary
    {
        RunId = found.GetString(1),
        ScenarioName = Encoding.UTF8.GetString(found.Bytes(2)),
        CreatedAt = found.GetString(3),
        UpdatedAt = found.GetString(4),
        Steps = (uint)found.GetInt64(5),
        Time = found.GetDouble(6),
        Status = (Wire.PolicyStatus)found.GetInt32(7),
    });

    /// <summary>From the columns <c>run, steps</c>.</summary>
    public static RunPosition ReadPosition(NpgsqlDataReader found) => new(found.GetInt64(0), (uint)found.GetInt64(1));
}
