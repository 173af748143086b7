using System.Net.Sockets;
using System.Security.Authentication;
using Npgsql;
using static Npgsql.PostgresErrorCodes;

namespace EpiMpc.Controller.Storage.Postgres;

/// <summary>
/// Puts PostgreSQL's failures in the store's own terms. The server's and the driver's words are never passed on, since they
/// quote the host, the user and the database.
/// </summary>
internal static class PostgresFailure
{
    /// <param name="exception">What the driver threw.</param>
    /// <param name="action">Completes "cannot ... the database".</param>
    public static StoreException Explain(this NpgsqlException exception, string action) => exception switch
    {
        PostgresException { SqlState: DataCorrupted or IndexCorrupted } => StoreException.Damage("PostgreSQL found corruption"),
        PostgresException refusal => new($"cannot {action} the database: {Cause(refusal)} (SQLSTATE {refusal.SqlState})"),
        _ => new($"cannot {action} the database: {Cause(exception)}"),
    };

    /// <summary>The connection had died, as an idle one does in a restart, so that a new one may well work.</summary>
    public static bool IsDeadConnection(this NpgsqlException exception) =>
        exception is PostgresException { SqlState: AdminShutdown or CrashShutdown or IdleSessionTimeout }
            or { InnerException: IOException };

    private static string Cause(PostgresException refusal) => refusal.SqlState switch
    {
        InvalidPassword => "the user or the password is wrong",
        InvalidAuthorizationSpecification => "the server does not know this user, or does not admit it from here",
        InvalidCatalogName => "the server has no database of that name; create it first",
        InsufficientPrivilege => "the user lacks a privilege",
        TooManyConnections => "the server has too many connections",
        CannotConnectNow or AdminShutdown or CrashShutdown => "the server is starting or stopping",
        ReadOnlySqlTransaction => "it is read-only",
        DiskFull => "its disk is full",
        OutOfMemory => "the server is out of memory, or of room for locks",
        QueryCanceled or LockNotAvailable => "it did not answer in time",
        UniqueViolation => "the run or the step is stored already",
        UndefinedTable or InvalidSchemaName => "the tables of the schema epimpc are gone",
        DuplicateTable or UndefinedColumn => "the schema epimpc holds tables that are not EpiMpc's",
        _ => "the server refused",
    };

    private static string Cause(NpgsqlException exception) => exception.GetBaseException() switch
    {
        TimeoutException => "it did not answer in time",
        SocketException { SocketErrorCode: SocketError.ConnectionRefused } => "the connection was refused",
        SocketException { SocketErrorCode: SocketError.HostNotFound or SocketError.TryAgain } => "its host was not found",
        SocketException socket => $"the connection failed ({socket.SocketErrorCode})",
        AuthenticationException => "TLS failed; check the server's certificate and the root certificate",
        FileNotFoundException or DirectoryNotFoundException => "a file that the connection string names is missing",
        _ when exception.Message.StartsWith("No password", StringComparison.Ordinal) => "the server asks for a password",
        _ when exception.Message.StartsWith("SSL connection requested", StringComparison.Ordinal) => "the server has no TLS",
        _ => "the connection failed",
    };
}
