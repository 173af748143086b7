using System.CommandLine;
using EpiMpc.CommandLine;
using EpiMpc.Controller.Access;
using EpiMpc.Controller.Scheduling;

namespace EpiMpc.Controller;

/// <summary>The options that say who may use a controller, and how much of it.</summary>
internal sealed class AccessFlags
{
    private const string MemoryVariable = "EPIMPC_MAX_MEMORY";

    private readonly TokenOption _token = new("A file with the token that clients must send; needed beyond loopback.");
    private readonly Option<string?> _certificate = File("--tls-cert", "Use TLS with this PEM certificate.", "EPIMPC_TLS_CERT");
    private readonly Option<string?> _key = File("--tls-key", "The certificate's private key, as PEM.", "EPIMPC_TLS_KEY");

    private readonly TokenOption _readToken = new(
        "A file with a second token, which can only read.", "--read-token-file", "EPIMPC_READ_TOKEN");

    private readonly Option<Uri?> _origin = ValueOption.Create<Uri?>(
        "--origin", "URL", "Where browsers reach the controller through a proxy.",
        "an origin such as https://epimpc.example.org, without a path", ParseOrigin, null, "EPIMPC_ORIGIN");

    private readonly Option<int> _connections = ValueOption.Number(
        "--max-connections", "N", "How many connections may be open.",
        1, 1_000_000, ControllerOptions.DefaultMaxConnections, "EPIMPC_MAX_CONNECTIONS");

    private readonly Option<int> _solves = ValueOption.Number(
        "--max-solves", "N", "How many solves may run at once.", 2, 4096, SolveScheduler.DefaultPlaces, "EPIMPC_MAX_SOLVES");

    private readonly Option<int> _queue = ValueOption.Number(
        "--max-queue", "N", "How many steps may wait for their turn, and how many new runs.",
        0, 1_000_000, SolveScheduler.DefaultQueueLength, "EPIMPC_MAX_QUEUE");

    // The other half is for the runs in memory and for the garbage collector.
    private readonly Option<int> _memory = ValueOption.Number(
        "--max-memory", "MIB",
        "How much memory all solves under way may take together. "
        + $"Unless this is given, no single solve may take more than {MemoryBudget.DefaultMebibytesEach} MiB.",
        1, int.MaxValue, MemoryBudget.HeapMebibytes / 2, MemoryVariable);

    public AccessFlags(Command command) => Array.ForEach(
        [_token.Option, _readToken.Option, _origin, _certificate, _key, _connections, _solves, _queue, _memory],
        (Action<Option>)command.Options.Add);

    public ControllerOptions Apply(ParseResult parsed, ControllerOptions options)
    {
        // A file may be a pipe, which can be read only once.
        string? secret = _token.Read(parsed);
        string? readSecret = _readToken.Read(parsed);
        if (readSecret is not null && readSecret == secret)
        {
            throw new CommandException("the token for reading must differ from the other, or it could write too");
        }

        return options with
        {
            Token = secret is null ? null : new AccessToken(secret),
            ReadToken = readSecret is null ? null : new AccessToken(readSecret),
            Origin = parsed.GetValue(_origin),
            Tls = (parsed.GetValue(_certificate), parsed.GetValue(_key)) switch
            {
                (null, null) => null,
                ({ } certificate, { } key) => new TlsFiles(certificate, key),
                _ => throw new CommandException($"TLS needs both {_certificate.Name} and {_key.Name}"),
            },
            MaxConnections = parsed.GetValue(_connections),
            MaxSolves = parsed.GetValue(_solves),
            MaxQueue = parsed.GetValue(_queue),
            MaxMemory = parsed.GetValue(_memory),
            MaxSolveMemory = IsMemoryGiven(parsed) ? int.MaxValue : MemoryBudget.DefaultMebibytesEach,
        };
    }

    private static bool ParseOrigin(string text, out Uri? origin) =>
        Uri.TryCreate(text, UriKind.Absolute, out origin)
        && origin is { Scheme: "http" or "https", PathAndQuery: "/", Fragment: "", UserInfo: "" };

    private bool IsMemoryGiven(ParseResult parsed) =>
        parsed.IsGiven(_memory) || Environment.GetEnvironmentVariable(MemoryVariable) is [_, ..];

    private static Option<string?> File(string name, string description, string variable) =>
        ValueOption.Name(name, "FILE", description, "a path", variable);
}
