using Microsoft.Data.Sqlite;

namespace EpiMpc.Controller.Storage.Sqlite;

/// <summary>Connections that only read. Each reads a snapshot, and neither waits for the writer nor delays it.</summary>
internal sealed class StoreReaders(DataDirectory directory) : IDisposable
{
    private const int MostKept = 4;

    private readonly Stack<Database> _idle = [];
    private bool _isClosed;

    /// <exception cref="StoreException">The store cannot be read.</exception>
    public T Read<T>(Func<Database, T> query)
    {
        Database? database = null;
        try
        {
            lock (_idle)
            {
                _idle.TryPop(out database);
            }

            database ??= directory.OpenForReading();
            T result = default!;
            database.InTransaction(writes: false, () => result = query(database));
            return result;
        }
        catch (SqliteException exception)
        {
            throw exception.Explain("read");
        }
        finally
        {
            if (database is not null)
            {
                Return(database);
            }
        }
    }

    public void Dispose()
    {
        lock (_idle)
        {
            _isClosed = true;
            while (_idle.TryPop(out Database? database))
            {
                database.Dispose();
            }
        }
    }

    private void Return(Database database)
    {
        lock (_idle)
        {
            if (!_isClosed && _idle.Count < MostKept)
            {
                _idle.Push(database);
                return;
            }
        }

        database.Dispose();
    }
}
