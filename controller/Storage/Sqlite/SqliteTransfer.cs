using Microsoft.Data.Sqlite;
using static EpiMpc.Controller.Storage.StoreColumns;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Storage.Sqlite;

/// <summary>Whole runs out of a SQLite store of any format, or into one of the current format.</summary>
internal sealed class SqliteTransfer(Database database, long format) : IStoreTransfer
{
    /// <summary>Reads one moment of a data directory. It takes no lock, and leaves the store in its format.</summary>
    /// <exception cref="StoreException">There is no store that can be read.</exception>
    public static T Read<T>(string directory, Func<IStoreTransfer, T> work) =>
        Use(() => StoreBackup.OpenToRead(directory), writes: false, work);

    /// <summary>Writes all or nothing to a data directory that no controller is using. It is made if it is missing.</summary>
    /// <exception cref="StoreException">The store cannot be written.</exception>
    public static T Write<T>(string directory, Func<IStoreTransfer, T> work)
    {
        using var data = new DataDirectory(directory, StoreFormat.Current);
        return Use(data.OpenForWriting, writes: true, work);
    }

    /// <summary>Makes a store in a file that is empty or missing.</summary>
    /// <exception cref="StoreException">The file cannot be written.</exception>
    public static void Create(string path, Action<IStoreTransfer> fill)
    {
        Use(Open, writes: true, transfer =>
        {
            fill(transfer);
            return true;
        });

        Database Open()
        {
            var made = new Database(Path.GetFullPath(path), SqliteOpenMode.ReadWriteCreate);
            try
            {
                made.Execute("PRAGMA journal_mode = MEMORY");
                StoreFormat.Current.Migrate(made);
                return made;
            }
            catch (SqliteException)
            {
                made.Dispose();
                throw;
            }
        }
    }

    public List<string> Ids()
    {
        using SqliteDataReader found = database.Query("SELECT id FROM runs ORDER BY run");
        List<string> ids = [];
        while (found.Read())
        {
            ids.Add(found.GetString(0));
        }

        return ids;
    }

    public RunRecord? Find(string id)
    {
        if (SqliteRunStore.FindRow(database, id) is not { } row)
        {
            return null;
        }

        string checkpoint = format == 1 ? "nominal, warm_start, NULL, belief, NULL" : CheckpointColumns;
        using SqliteDataReader found =
            database.Query($"SELECT open, opened, {checkpoint} FROM runs JOIN progress USING (run) WHERE run = $1", row.Key);
        found.Read();
        return new RunRecord(row, found.Bytes(0), found.Bytes(1), found.Checkpoint(2));
    }

    public IEnumerable<(uint Number, StepRecord Step)> Steps(long key, uint first)
    {
        using SqliteDataReader found =
            database.Query("SELECT step, record, plan FROM steps WHERE run = $1 AND step >= $2 ORDER BY step", key, first);
        while (found.Read())
        {
            yield return ((uint)found.GetInt64(0), new StepRecord(found.Bytes(1), found.Bytes(2)));
        }
    }

    public long Add(RunRecord run)
    {
        Wire.RunSummary summary = run.Row.Summary;
        long key = SqliteRunStore.InsertRun(
            database, summary.RunId, summary.ScenarioName, summary.CreatedAt, run.Open, run.Opened, run.Checkpoint.Nominal);
        Advance(key, run);
        return key;
    }

    public void Advance(long key, RunRecord later) => database.Execute(
        $"INSERT OR REPLACE INTO progress ({ProgressColumns}) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
        ProgressValues(key, later));

    public void AddSteps(long key, IEnumerable<(uint Number, StepRecord Step)> steps)
    {
        foreach ((uint number, StepRecord step) in steps)
        {
            SqliteRunStore.InsertStep(database, key, number, step);
        }
    }

    private static T Use<T>(Func<Database> open, bool writes, Func<IStoreTransfer, T> work)
    {
        try
        {
            using Database database = open();
            T result = default!;
            database.InTransaction(writes, () => result = work(new SqliteTransfer(database, FormatOf(database))));
            return result;
        }
        catch (SqliteException exception)
        {
            throw exception.Explain(writes ? "write to" : "read");
        }
    }

    private static long FormatOf(Database database)
    {
        long version = StoreFormat.VersionOf(database) ?? throw StoreException.Damage("it is not an EpiMpc store");
        return version <= StoreFormat.Current.Version
            ? version
            : throw new StoreException($"the store needs a newer EpiMpc: it has format {version}");
    }
}
