using System.Collections.Immutable;
using Npgsql;

namespace EpiMpc.Controller.Storage.Postgres;

/// <summary>The tables of the schema <c>epimpc</c>, as the scripts that made them. A store's version is their number.</summary>
internal sealed record PostgresFormat(ImmutableArray<string> Migrations)
{
    // "EpiM". Locks with two keys are apart from those with one, which are the claims on runs.
    private const string MigrationLock = "SELECT pg_advisory_xact_lock(1164994893, 0)";

    // A claim lapses by idle_session_timeout, which came with this version.
    private const int OldestServer = 14;

    /// <summary>A released script never changes: a new format appends one.</summary>
    public static PostgresFormat Current { get; } = new(
    [
        // A name is UTF-8 in a bytea, since text cannot hold U+0000. Compressing doubles would slow each step and save little.
        """
        CREATE TABLE epimpc.format (version integer NOT NULL);
        INSERT INTO epimpc.format VALUES (0);
        CREATE TABLE epimpc.runs (
            run bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, id text COLLATE "C" NOT NULL UNIQUE,
            scenario_name bytea NOT NULL, created_at text NOT NULL,
            open bytea NOT NULL, opened bytea NOT NULL, nominal bytea NOT NULL);
        CREATE TABLE epimpc.progress (
            run bigint PRIMARY KEY, steps bigint NOT NULL, time double precision NOT NULL, status integer NOT NULL,
            updated_at text NOT NULL, warm_start bytea, posterior bytea, belief bytea, past bytea);
        CREATE TABLE epimpc.steps (
            run bigint NOT NULL, step bigint NOT NULL, record bytea NOT NULL, plan bytea NOT NULL, PRIMARY KEY (run, step));
        ALTER TABLE epimpc.progress ALTER warm_start SET STORAGE EXTERNAL, ALTER posterior SET STORAGE EXTERNAL;
        ALTER TABLE epimpc.steps ALTER record SET STORAGE EXTERNAL, ALTER plan SET STORAGE EXTERNAL;
        """,
    ]);

    public int Version => Migrations.Length;

    /// <summary>
    /// Brings a store up to date in one transaction. Controllers that start together take turns, and all but the first find
    /// nothing to do.
    /// </summary>
    /// <param name="connection">Its isolation is READ COMMITTED, so that it sees what it has waited for.</param>
    /// <param name="keepsFormat">Neither makes a store nor migrates one.</param>
    /// <exception cref="StoreException">The store cannot be used. It is as it was.</exception>
    public void Prepare(NpgsqlConnection connection, bool keepsFormat)
    {
        if (connection.PostgreSqlVersion.Major < OldestServer)
        {
            throw new StoreException($"the database must be PostgreSQL {OldestServer} or newer");
        }

        using NpgsqlTransaction transaction = connection.BeginTransaction();
        connection.ExecuteWithoutTimeout(MigrationLock);
        int version = VersionOf(connection);
        if (version == 0 && keepsFormat)
        {
            throw new StoreException("the database holds no store: no controller has used it", StoreFault.Absent);
        }

        if (version > Version || (version < Version && keepsFormat))
        {
            throw Mismatch(version);
        }

        if (version < Version)
        {
            Migrate(connection, version);
        }

        transaction.Commit();
    }

    public StoreException Mismatch(int version) => new(
        $"the database needs {(version > Version ? "a newer EpiMpc" : "a controller to migrate it")} "
        + $"(it has format {version}, and this one has {Version})");

    // The catalog is queried, since a session's cache of names may be older than the lock.
    private static int VersionOf(NpgsqlConnection connection) =>
        connection.Scalar<bool>("SELECT EXISTS (SELECT FROM pg_tables WHERE schemaname = 'epimpc' AND tablename = 'format')")
            ? connection.Scalar<int>("SELECT coalesce(max(version), 0) FROM epimpc.format")
            : 0;

    private void Migrate(NpgsqlConnection connection, int version)
    {
        // IF NOT EXISTS would ask for the right to make schemas even where an administrator has made this one.
        if (!connection.Scalar<bool>("SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'epimpc')"))
        {
            connection.ExecuteWithoutTimeout("CREATE SCHEMA epimpc");
        }

        foreach (string script in Migrations[version..])
        {
            connection.ExecuteWithoutTimeout(script);
        }

        connection.ExecuteWithoutTimeout("UPDATE epimpc.format SET version = $1", Version);
    }
}
