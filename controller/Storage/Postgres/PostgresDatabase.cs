using Npgsql;

namespace EpiMpc.Controller.Storage.Postgres;

/// <summary>A database with a sound store in it, and this controller's connections to it.</summary>
internal sealed class PostgresDatabase : IDisposable
{
    // With its session a controller has 13 connections at most, so seven fit in PostgreSQL's default of 100.
    private const int MostWriters = 8;
    private const int MostReaders = 4;

    // A database that stays silent for this long is taken to be away, and the client is told to try again.
    private const int ConnectSeconds = 5;
    private const int StatementSeconds = 15;

    // This is more than the store has, so each is planned once.
    private const int PreparedStatements = 32;

    // A server may be set to acknowledge a commit before it is on disk. A stricter setting is kept.
    private const string WriterSettings = """
        SET default_transaction_isolation = 'read committed';
        SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
        """;

    private const string ReaderSettings = "SET default_transaction_isolation = 'repeatable read'";

    private readonly NpgsqlDataSource _writers;
    private readonly NpgsqlDataSource _readers;
    private readonly NpgsqlDataSource _unpooled;

    // Reads block their threads, so they must not wait in Npgsql's pool, which needs another thread to wake them.
    private readonly SemaphoreSlim _reading = new(MostReaders);

    /// <param name="connection">The database, which must exist.</param>
    /// <param name="format">What the store must be, or be brought to.</param>
    /// <param name="keepsFormat">Neither makes a store nor migrates one.</param>
    /// <exception cref="StoreException">The database or its store cannot be used. The store is as it was.</exception>
    public PostgresDatabase(ConnectionString connection, PostgresFormat format, bool keepsFormat = false)
    {
        Format = format;
        NpgsqlConnectionStringBuilder settings = ConnectionSettings.Parse(connection);
        try
        {
            _writers = Source(settings, MostWriters, WriterSettings);
            _readers = Source(settings, MostReaders, ReaderSettings);
            _unpooled = Source(settings, 0, WriterSettings);
            using NpgsqlConnection first = _writers.OpenConnection();
            format.Prepare(first, keepsFormat);
        }
        catch (Exception exception)
        {
            Dispose();
            throw exception switch
            {
                StoreException known => known,
                NpgsqlException failure => failure.Explain("use"),
                _ => new StoreException($"cannot use the database with these settings ({exception.GetType().Name})"),
            };
        }
    }

    public PostgresFormat Format { get; }

    /// <summary>A closed connection outside the pools, for long use.</summary>
    public NpgsqlConnection NewConnection() => _unpooled.CreateConnection();

    /// <summary>The statements of one command or batch see one moment. The query may be tried twice.</summary>
    /// <exception cref="StoreException">The store cannot be read.</exception>
    public T Read<T>(Func<NpgsqlConnection, T> query)
    {
        if (!_reading.Wait(TimeSpan.FromSeconds(StatementSeconds)))
        {
            throw new StoreException("cannot read the database: it did not answer in time");
        }

        try
        {
            try
            {
                return Attempt();
            }
            catch (NpgsqlException failure) when (failure.IsDeadConnection())
            {
                ForgetConnections();
                return Attempt();
            }
        }
        catch (NpgsqlException failure)
        {
            throw failure.Explain("read");
        }
        finally
        {
            _reading.Release();
        }

        T Attempt()
        {
            using NpgsqlConnection connection = _readers.OpenConnection();
            return query(connection);
        }
    }

    /// <summary>The change is one command or batch, and so one transaction.</summary>
    /// <exception cref="StoreException">The change is not known to be on disk.</exception>
    public async Task<T> WriteAsync<T>(Func<NpgsqlConnection, Task<T>> change)
    {
        try
        {
            await using NpgsqlConnection connection = await _writers.OpenConnectionAsync();
            return await change(connection);
        }
        catch (NpgsqlException failure)
        {
            if (failure.IsDeadConnection())
            {
                ForgetConnections();
            }

            throw failure.Explain("write to");
        }
    }

    /// <summary>What ends one connection has usually ended all, and each would otherwise fail one more call.</summary>
    public void ForgetConnections()
    {
        _writers.Clear();
        _readers.Clear();
    }

    public void Dispose()
    {
        _writers?.Dispose();
        _readers?.Dispose();
        _unpooled?.Dispose();
        _reading.Dispose();
    }

    private static NpgsqlDataSource Source(NpgsqlConnectionStringBuilder given, int poolSize, string sessionSettings)
    {
        var builder = new NpgsqlSlimDataSourceBuilder(given.ConnectionString) { Name = "epimpc" };
        NpgsqlConnectionStringBuilder settings = builder.ConnectionStringBuilder;
        Default("Timeout", ConnectSeconds);
        Default("Command Timeout", StatementSeconds);
        Default("Application Name", "epimpc");

        // Asking for it loads Kerberos, which prints a complaint where that is not installed.
        Default("GSS Encryption Mode", GssEncryptionMode.Disable);
        if (settings.Host!.Contains(','))
        {
            Default("Target Session Attributes", "primary");
        }

        settings.Pooling = poolSize > 0;
        settings.MinPoolSize = 0;
        settings.MaxPoolSize = Math.Max(1, poolSize);
        settings.Multiplexing = false;
        settings.Enlist = false;
        settings.NoResetOnClose = true;
        settings.MaxAutoPrepare = PreparedStatements;
        builder.EnableArrays().EnableTransportSecurity().EnableIntegratedSecurity();
        builder.ConfigureTypeLoading(types => types.EnableTypeLoading(false));
        builder.UsePhysicalConnectionInitializer(Initialize, InitializeAsync);
        return builder.Build();

        void Default(string keyword, object value)
        {
            if (!given.ShouldSerialize(keyword))
            {
                settings[keyword] = value;
            }
        }

        void Initialize(NpgsqlConnection connection)
        {
            using NpgsqlCommand command = connection.Command(sessionSettings);
            command.ExecuteNonQuery();
        }

        async Task InitializeAsync(NpgsqlConnection connection)
        {
            await using NpgsqlCommand command = connection.Command(sessionSettings);
            await command.ExecuteNonQueryAsync();
        }
    }
}
