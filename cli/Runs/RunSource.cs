using System.CommandLine;
using EpiMpc.Cli.Hosting;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Controller;
using EpiMpc.Controller.Storage;

namespace EpiMpc.Cli.Runs;

/// <summary>Where <c>runs</c> finds the runs: in a running controller, a database, or a data directory not in use.</summary>
internal sealed class RunSource
{
    private readonly ConnectionFlags _connection;

    private readonly Option<string?> _data = DatabaseOption.Data(
        "Work on this data directory. While a controller runs on it, only backup and copy work.", "a folder");

    private readonly DatabaseOption _database = new("Work on this PostgreSQL database, with or without controllers.");

    /// <summary>Adds the options to a command and its subcommands.</summary>
    public RunSource(Command command)
    {
        _data.Recursive = true;
        command.Options.Add(_data);
        _database.Option.Recursive = true;
        command.Options.Add(_database.Option);
        _connection = new ConnectionFlags(command);
    }

    /// <summary>Whether new steps can arrive.</summary>
    public bool IsLive(ParseResult parsed) => parsed.GetValue(_data) is null;

    /// <summary>The data directory; null for a running controller or a database.</summary>
    public string? Folder(ParseResult parsed)
    {
        if (parsed.GetValue(_data) is not null)
        {
            RefuseController(parsed, _data);
        }

        return parsed.GetValue(_data);
    }

    /// <summary>The database; null for a controller or a data directory, either of which overrides its variable.</summary>
    public ConnectionString? Database(ParseResult parsed)
    {
        if (parsed.GetValue(_database.Option) is not null)
        {
            RefuseController(parsed, _database.Option);
        }
        else if (parsed.FirstGiven(_connection.Options) is not null
            || Environment.GetEnvironmentVariable(ConnectionFlags.Variable) is [_, ..])
        {
            return null;
        }

        return _database.InPlaceOf(_data, parsed);
    }

    /// <summary>The two stores of a copy.</summary>
    public (string Folder, ConnectionString Database) Both(ParseResult parsed) => (
        Folder(parsed) ?? throw new CommandException("a copy needs a data directory: give --data DIR"),
        _database.Read(parsed)
            ?? throw new CommandException($"a copy needs a database: give --database CONNECTION or {DatabaseOption.Variable}"));

    public async Task UseAsync(ParseResult parsed, Func<StoredRuns, Task> work, CancellationToken cancellation)
    {
        await using PrivateController? hosted = await HostAsync(parsed, cancellation);
        try
        {
            using StoredRuns runs = await StoredRuns.ConnectAsync(ConnectionTo(hosted, parsed), cancellation);
            await work(runs);
        }
        catch (ControllerException failure) when (failure.IsUnreachable && hosted is null)
        {
            throw new ControllerException(
                $"{failure.Message}; name a running one with --controller URL, or read the runs without one: --data epimpc-data");
        }
    }

    private ConnectionOptions ConnectionTo(PrivateController? hosted, ParseResult parsed) => hosted switch
    {
        null => _connection.Read(parsed)!,

        // A database may be restarted, which a watch waits out.
        _ when IsLive(parsed) => hosted.Connection with
        {
            Reconnect = TimeSpan.FromSeconds(ConnectionOptions.DefaultReconnectSeconds),
            OnNotice = notice => parsed.InvocationConfiguration.Error.WriteLine(UserText.Escape(notice)),
        },
        _ => hosted.Connection,
    };

    private void RefuseController(ParseResult parsed, Option store)
    {
        if (parsed.FirstGiven(_connection.Options) is { } idle)
        {
            throw new CommandException(
                $"{idle.Name} is for a running controller, and {store.Name} for when there is none: give only one");
        }
    }

    /// <summary>Starts a controller on the store, or returns null if the runs are in a running one.</summary>
    private async Task<PrivateController?> HostAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var options = new ControllerOptions { Database = Database(parsed), DataDirectory = Folder(parsed), IsCatalogOnly = true };
        return options is { Database: null, DataDirectory: null }
            ? null
            : await PrivateController.StartAsync(options, cancellation);
    }
}
