using System.CommandLine;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Controller;

namespace EpiMpc.Cli.Hosting;

/// <summary>The options that say where a run is kept: in a controller inside this process, or in a running one.</summary>
internal sealed class HostingFlags
{
    private readonly ConnectionFlags _connection;
    private readonly Option<string?> _runId = RunIdOption.Create();

    private readonly Option<string?> _data = ValueOption.Name(
        "--data", "DIR", "Store the run in this folder, so that --run-id can go on with it.", "a folder");

    /// <summary>Adds the options to a command.</summary>
    public HostingFlags(Command command)
    {
        command.Options.Add(_runId);
        command.Options.Add(_data);
        _connection = new ConnectionFlags(command, hostsItsOwn: true);
    }

    /// <summary>Refuses an option that could have no effect, so that nobody believes it had one.</summary>
    /// <param name="parsed">The command line.</param>
    /// <param name="connection">The options that are only for a running controller.</param>
    /// <param name="hostedOnly">An option that is only for a controller inside this process.</param>
    /// <param name="work">What messages call the command's work.</param>
    public static void RefuseMisplaced(ParseResult parsed, ConnectionFlags connection, Option hostedOnly, string work)
    {
        bool isHosted = connection.Read(parsed) is null;
        if (isHosted && parsed.FirstGiven(connection.Options) is { } remote)
        {
            throw new CommandException($"{remote.Name} needs --controller: without it, the {work} has a controller of its own");
        }

        if (!isHosted && parsed.IsGiven(hostedOnly))
        {
            throw new CommandException(
                $"{hostedOnly.Name} belongs to the controller; with --controller, give it to 'epimpc serve'");
        }
    }

    public string? RunId(ParseResult parsed) => parsed.GetValue(_runId);

    /// <summary>Whether the run outlives the command.</summary>
    public bool IsStored(ParseResult parsed) => parsed.IsGiven(_data) || _connection.Read(parsed) is not null;

    /// <summary>Refuses options that contradict each other. Messages call the command's work by this noun.</summary>
    public void Check(ParseResult parsed, string work)
    {
        RefuseMisplaced(parsed, _connection, _data, work);
        if (parsed.IsGiven(_runId) && !IsStored(parsed))
        {
            throw new CommandException("--run-id needs somewhere to keep the run: --data DIR or --controller URL");
        }
    }

    /// <summary>Starts a controller in this process, or returns null if <c>--controller</c> names one.</summary>
    public async Task<PrivateController?> HostAsync(ParseResult parsed, CancellationToken cancellation) =>
        _connection.Read(parsed) is null
            ? await PrivateController.StartAsync(new ControllerOptions { DataDirectory = parsed.GetValue(_data) }, cancellation)
            : null;

    /// <summary>The way to the controller, given what <see cref="HostAsync"/> returned.</summary>
    public ConnectionOptions Connection(ParseResult parsed, PrivateController? hosted) =>
        hosted?.Connection ?? _connection.Read(parsed)!;
}
