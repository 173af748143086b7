using System.Buffers.Binary;
using System.Security.Cryptography;
using System.Text;
using Npgsql;

namespace EpiMpc.Controller.Storage.Postgres;

/// <summary>How a run is named, found and read in the tables of <see cref="PostgresFormat"/>.</summary>
internal static class RunColumns
{
    public const string Tables = "epimpc.runs JOIN epimpc.progress USING (run)";

    /// <summary>An id to search for. Ids are ASCII, and other text, which the server might refuse, finds no run.</summary>
    public static string SearchableId(string id) => id.AsSpan().ContainsAnyExceptInRange(' ', '~') ? "" : id;

    /// <summary>The advisory lock that is the claim on an id. Two ids with one lock could only delay each other.</summary>
    public static long LockOf(string id) => BinaryPrimitives.ReadInt64LittleEndian(SHA256.HashData(Encoding.UTF8.GetBytes(id)));

    public static RunRow ReadRow(NpgsqlDataReader found) => found.ToRunRow(Encoding.UTF8.GetString(found.Bytes(2)));

    /// <summary>From the columns <c>run, steps</c>.</summary>
    public static RunPosition ReadPosition(NpgsqlDataReader found) => new(found.GetInt64(0), (uint)found.GetInt64(1));
}
