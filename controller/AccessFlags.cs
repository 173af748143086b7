using System.CommandLine;
using EpiMpc.CommandLine;
using EpiMpc.Controller.Access;
using EpiMpc.Controller.Scheduling;

namespace EpiMpc.Controller;

/// <summary>The options that say who may use a controller, and how much of it.</summary>
internal sealed class AccessFlags
{
    private readonly TokenOption _token = new("A file with the token that clients must send; needed beyond loopback.");
    private readonly Option<string?> _certificate = File("--tls-cert", "Use TLS with this PEM certificate.", "EPIMPC_TLS_CERT");
    private readonly Option<string?> _key = File("--tls-key", "The certificate's private key, as PEM.", "EPIMPC_TLS_KEY");

    private readonly Option<int> _connections = ValueOption.Number(
        "--max-connections", "N", "How many connections may be open.",
        1, 1_000_000, ControllerOptions.DefaultMaxConnections, "EPIMPC_MAX_CONNECTIONS");

    private readonly Option<int> _solves = ValueOption.Number(
        "--max-solves", "N", "How many solves may run at once.", 2, 4096, SolveScheduler.DefaultPlaces, "EPIMPC_MAX_SOLVES");

    private readonly Option<int> _queue = ValueOption.Number(
        "--max-queue", "N", "How many steps may wait for their turn, and how many new runs.",
        0, 1_000_000, SolveScheduler.DefaultQueueLength, "EPIMPC_MAX_QUEUE");

    public AccessFlags(Command command) =>
        Array.ForEach([_token.Option, _certificate, _key, _connections, _solves, _queue], (Action<Option>)command.Options.Add);

    public ControllerOptions Apply(ParseResult parsed, ControllerOptions options) => options with
    {
        Token = _token.Read(parsed) is { } secret ? new AccessToken(secret) : null,
        Tls = (parsed.GetValue(_certificate), parsed.GetValue(_key)) switch
        {
            (null, null) => null,
            ({ } certificate, { } key) => new TlsFiles(certificate, key),
            _ => throw new CommandException($"TLS needs both {_certificate.Name} and {_key.Name}"),
        },
        MaxConnections = parsed.GetValue(_connections),
        MaxSolves = parsed.GetValue(_solves),
        MaxQueue = parsed.GetValue(_queue),
    };

    private static Option<string?> File(string name, string description, string variable) =>
        ValueOption.Name(name, "FILE", description, "a path", variable);
}
