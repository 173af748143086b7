using System.Collections.Immutable;

namespace EpiMpc.Controller.Storage.Sqlite;

/// <summary>The store's tables, as the scripts that made them. A store's version is the number of scripts it has had.</summary>
internal sealed record StoreFormat(ImmutableArray<string> Migrations)
{
    /// <summary>"EpiM", in the header of every store.</summary>
    public const int ApplicationId = 0x4570694D;

    /// <summary>
    /// A released script never changes: a new format appends one. Runs and steps are listed, read and deleted without
    /// migrating, so those queries must hold in every format.
    /// </summary>
    public static StoreFormat Current { get; } = new(
    [
        // What a step rewrites is apart from what never changes, and large columns come last, where a query can stop short.
        """
        CREATE TABLE runs (
            run INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, scenario_name TEXT NOT NULL,
            created_at TEXT NOT NULL, open BLOB NOT NULL, opened BLOB NOT NULL, nominal BLOB NOT NULL) STRICT;
        CREATE TABLE progress (
            run INTEGER PRIMARY KEY, steps INTEGER NOT NULL, time REAL NOT NULL, status INTEGER NOT NULL,
            updated_at TEXT NOT NULL, belief BLOB, warm_start BLOB) STRICT;
        CREATE TABLE steps (
            run INTEGER NOT NULL, step INTEGER NOT NULL, record BLOB NOT NULL, plan BLOB NOT NULL,
            PRIMARY KEY (run, step)) STRICT;
        """,

        // A run of format 1 gets its posterior when it is next loaded, since that takes the estimator. It needs no past.
        "ALTER TABLE progress ADD COLUMN posterior BLOB; ALTER TABLE progress ADD COLUMN past BLOB",
    ]);

    public int Version => Migrations.Length;

    /// <summary>Null if the database is not one of EpiMpc's stores.</summary>
    public static long? VersionOf(Database database)
    {
        long version = database.Scalar<long>("PRAGMA user_version");
        return database.Scalar<long>("PRAGMA application_id") == ApplicationId && version >= 1 ? version : null;
    }

    /// <summary>Brings a store up to date in one transaction, so that a failure leaves it as it was.</summary>
    public void Migrate(Database database)
    {
        long version = database.Scalar<long>("PRAGMA user_version");
        if (version < Version)
        {
            database.InTransaction(writes: true, () =>
            {
                foreach (string script in Migrations[(int)version..])
                {
                    database.Execute(script);
                }

                database.Execute($"PRAGMA application_id = {ApplicationId}; PRAGMA user_version = {Version}");
            });
        }
    }
}
