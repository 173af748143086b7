using EpiMpc.Benchmarks.Service;

namespace EpiMpc.Tests.Replicas;

/// <summary>One PostgreSQL server, started when it is first needed. Its tests run in turn, so each may restart it.</summary>
public sealed class Databases : IDisposable
{
    public const string Name = "PostgreSQL";

    // A recovery would flush 300 files for each database of the earlier tests, which takes minutes on a slow disk.
    // Tests crash the server and never its machine, so nothing that it has written is lost.
    private readonly Lazy<PostgresServer> _server = new(() => new("fsync = off"));

    internal PostgresServer Server
    {
        get
        {
            Require(PostgresServer.IsInstalled, PostgresServer.Absent);
            return _server.Value;
        }
    }

    /// <summary>Skips the test unless it is to start servers, and has them. In CI a missing one fails it.</summary>
    public static void Require(bool isInstalled, string absent)
    {
        Skip.IfNot(Trials.AreThorough, "It starts a PostgreSQL server, so it needs EPIMPC_THOROUGH=1, as in CI.");
        Skip.IfNot(isInstalled || Environment.GetEnvironmentVariable("EPIMPC_REQUIRE_SERVERS") == "1", absent);
        Assert.True(isInstalled, absent);
    }

    /// <returns>The connection string of a new, empty database.</returns>
    public string New(string options = "") => Server.NewDatabase(options);

    public void Dispose()
    {
        if (_server.IsValueCreated)
        {
            _server.Value.Dispose();
        }
    }
}

[CollectionDefinition(Databases.Name)]
public sealed class DatabaseUsers : ICollectionFixture<Databases>;
