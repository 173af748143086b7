using System.Collections.Concurrent;
using System.Diagnostics;
using Npgsql;
using static EpiMpc.Controller.Storage.Postgres.RunColumns;

namespace EpiMpc.Controller.Storage.Postgres;

/// <summary>
/// The one connection whose advisory locks are this controller's claims. The server drops them as soon as the controller dies,
/// and once it has been silent for a lease. If the connection breaks, a new one takes back those that are still free.
/// </summary>
internal sealed class ClaimSession : IAsyncDisposable
{
    // A controller that hangs or is cut off keeps its runs from the others for this long.
    private const string Lease = "SET idle_session_timeout = '10s'";

    // A claim needs no query if the server has answered within half the lease, in which many heartbeats fit.
    private static readonly TimeSpan ConfirmationInterval = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan Heartbeat = TimeSpan.FromMilliseconds(500);

    private readonly PostgresDatabase _database;
    private readonly ConcurrentDictionary<string, Hold> _claims = [];
    private readonly SemaphoreSlim _turn = new(1);
    private readonly PeriodicTimer _timer = new(Heartbeat);
    private readonly Task _heartbeats;
    private NpgsqlConnection? _connection;
    private long _answeredAt;
    private (long At, string Message) _failure;

    public ClaimSession(PostgresDatabase database)
    {
        _database = database;
        _heartbeats = SendHeartbeatsAsync();
    }

    private enum Hold
    {
        /// <summary>Held since its driver last asked.</summary>
        Unbroken,

        /// <summary>Gone with a connection.</summary>
        Lost,

        /// <summary>Held again, but others may have had it meanwhile.</summary>
        Retaken,
    }

    /// <inheritdoc cref="IPeers.ClaimAsync"/>
    public ValueTask<Claim> ClaimAsync(string id, RunPosition known) =>
        HoldOf(id) == Hold.Unbroken && Stopwatch.GetElapsedTime(Volatile.Read(ref _answeredAt)) < ConfirmationInterval
            ? new(Claim.Unchanged)
            : new(InTurnAsync(connection => TakeAsync(connection, id, known)));

    /// <inheritdoc cref="IPeers.ReleaseAsync"/>
    public async ValueTask ReleaseAsync(string id)
    {
        if (!_claims.ContainsKey(id))
        {
            return;
        }

        await _turn.WaitAsync();
        try
        {
            if (_claims.TryRemove(id, out Hold hold) && hold != Hold.Lost)
            {
                await using NpgsqlCommand command = _connection!.Command("SELECT pg_advisory_unlock($1)", LockOf(id));
                await command.ExecuteNonQueryAsync();
            }
        }
        catch (NpgsqlException)
        {
            // The lock goes with the connection.
            await DisconnectAsync();
        }
        finally
        {
            _turn.Release();
        }
    }

    /// <returns>Whether the database takes writes.</returns>
    /// <exception cref="StoreException">It is away, or a newer controller has migrated it.</exception>
    public Task<bool> CheckAsync() => InTurnAsync(CheckAsync);

    public async ValueTask DisposeAsync()
    {
        _timer.Dispose();
        await _heartbeats;
        await _turn.WaitAsync();
        await DisconnectAsync();
        _turn.Release();
    }

    private Hold HoldOf(string id) => _claims.GetValueOrDefault(id, Hold.Lost);

    private async Task<Claim> TakeAsync(NpgsqlConnection connection, string id, RunPosition known)
    {
        // A session's locks stack, so one that is held is not taken again. The run is read only after its lock is had.
        await using NpgsqlBatch batch = connection.Batch(
            ("SELECT CASE WHEN $2 THEN true ELSE pg_try_advisory_lock($1) END", [LockOf(id), HoldOf(id) != Hold.Lost]),
            ($"SELECT run, steps FROM {Tables} WHERE id = $1", [SearchableId(id)]));
        await using NpgsqlDataReader found = await batch.ExecuteReaderAsync();
        await found.ReadAsync();
        if (!found.GetBoolean(0))
        {
            return Claim.Refused;
        }

        await found.NextResultAsync();
        bool isKnown = await found.ReadAsync() && ReadPosition(found) == known;
        _claims[id] = Hold.Unbroken;
        return isKnown ? Claim.Unchanged : Claim.Changed;
    }

    private async Task<bool> CheckAsync(NpgsqlConnection connection)
    {
        await using NpgsqlCommand command = connection.Command(
            "SELECT coalesce(max(version), 0), current_setting('transaction_read_only') = 'off' FROM epimpc.format");
        await using NpgsqlDataReader found = await command.ExecuteReaderAsync();
        await found.ReadAsync();
        int version = found.GetInt32(0);
        return version == _database.Format.Version ? found.GetBoolean(1) : throw _database.Format.Mismatch(version);
    }

    private async Task SendHeartbeatsAsync()
    {
        while (await _timer.WaitForNextTickAsync())
        {
            // The next call that needs the database reports why it is away.
            await ((Task)CheckAsync()).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }

    private async Task<T> InTurnAsync<T>(Func<NpgsqlConnection, Task<T>> work)
    {
        long askedAt = Stopwatch.GetTimestamp();
        await _turn.WaitAsync();
        try
        {
            // Those who waited through a failure share it, or each would wait for a hung database in turn.
            return _connection is null && _failure.At > askedAt
                ? throw new StoreException(_failure.Message)
                : await ReconnectingAsync(work);
        }
        finally
        {
            _turn.Release();
        }
    }

    private async Task<T> ReconnectingAsync<T>(Func<NpgsqlConnection, Task<T>> work)
    {
        while (true)
        {
            bool isNew = _connection is null;
            try
            {
                long sentAt = Stopwatch.GetTimestamp();
                T result = await work(_connection ?? await ConnectAsync());
                Volatile.Write(ref _answeredAt, sentAt);
                return result;
            }
            catch (Exception exception)
            {
                // Nobody knows which locks a failed statement has left, and closing drops them all.
                await DisconnectAsync();
                var failure = exception as NpgsqlException;
                if (isNew || failure?.IsDeadConnection() != true)
                {
                    StoreException explained = exception as StoreException ?? failure?.Explain("reach")
                        ?? new StoreException($"cannot reach the database ({exception.GetType().Name})");
                    _failure = (Stopwatch.GetTimestamp(), explained.Message);
                    throw explained;
                }
            }
        }
    }

    private async Task<NpgsqlConnection> ConnectAsync()
    {
        _connection = _database.NewConnection();
        await _connection.OpenAsync();
        await using (NpgsqlCommand lease = _connection.Command(Lease))
        {
            await lease.ExecuteNonQueryAsync();
        }

        await CheckAsync(_connection);
        foreach (string id in _claims.Keys)
        {
            await using NpgsqlCommand command = _connection.Command("SELECT pg_try_advisory_lock($1)", LockOf(id));
            _claims[id] = await command.ExecuteScalarAsync() is true ? Hold.Retaken : Hold.Lost;
        }

        return _connection;
    }

    private async Task DisconnectAsync()
    {
        foreach (string id in _claims.Keys)
        {
            _claims[id] = Hold.Lost;
        }

        if (_connection is { } broken)
        {
            _connection = null;
            _database.ForgetConnections();
            await broken.DisposeAsync();
        }
    }
}
