using Microsoft.Data.Sqlite;
using static SQLitePCL.raw;

namespace EpiMpc.Controller.Storage.Sqlite;

/// <summary>Puts SQLite's failures in the store's own terms.</summary>
internal static class SqliteFailure
{
    /// <param name="exception">What SQLite said.</param>
    /// <param name="action">Completes "cannot ... the store".</param>
    public static StoreException Explain(this SqliteException exception, string action) => exception.IsCorruption()
        ? StoreException.Damage(exception.Cause())
        : new StoreException($"cannot {action} the store: {exception.Cause()}");

    public static bool IsCorruption(this SqliteException exception) =>
        exception.SqliteErrorCode is SQLITE_CORRUPT or SQLITE_NOTADB;

    public static bool IsShortRead(this SqliteException exception) =>
        exception.SqliteExtendedErrorCode == SQLITE_IOERR_SHORT_READ;

    public static string Cause(this SqliteException exception) => sqlite3_errstr(exception.SqliteErrorCode).utf8_to_string();
}
