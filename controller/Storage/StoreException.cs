using Microsoft.Data.Sqlite;
using static SQLitePCL.raw;

namespace EpiMpc.Controller.Storage;

/// <summary>The store could not do what was asked, and nothing in it has changed.</summary>
internal sealed class StoreException(string message, bool isDamage) : Exception(message)
{
    /// <summary>What is stored is wrong, so trying again will not help.</summary>
    public bool IsDamage { get; } = isDamage;

    public static StoreException Damage(string cause) => new($"the store is damaged: {cause}", isDamage: true);

    /// <param name="exception">What SQLite said.</param>
    /// <param name="action">Completes "cannot ... the store".</param>
    public static StoreException From(SqliteException exception, string action) => IsCorruption(exception)
        ? Damage(Cause(exception))
        : new($"cannot {action} the store: {Cause(exception)}", isDamage: false);

    public static bool IsCorruption(SqliteException exception) => exception.SqliteErrorCode is SQLITE_CORRUPT or SQLITE_NOTADB;

    public static string Cause(SqliteException exception) => sqlite3_errstr(exception.SqliteErrorCode).utf8_to_string();
}
