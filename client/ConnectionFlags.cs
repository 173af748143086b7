using System.CommandLine;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using EpiMpc.CommandLine;

namespace EpiMpc.Client;

/// <summary>The options of any command that calls a controller.</summary>
internal sealed class ConnectionFlags
{
    public const string Variable = "EPIMPC_CONTROLLER";

    private readonly Option<Uri?> _controller;
    private readonly TokenOption _token = new("A file with the controller's token.");

    private readonly Option<string?> _authorities = ValueOption.Name(
        "--ca-file", "FILE", "Trust the certificate authorities in this PEM file instead of the system's.", "a path",
        "EPIMPC_CA_FILE");

    private readonly Option<double> _wait = ValueOption.Number(
        "--wait", "SECONDS", "How long to wait for the controller to start listening.",
        0, 86_400, ConnectionOptions.DefaultWaitSeconds);

    private readonly Option<double> _reconnect = ValueOption.Number(
        "--reconnect", "SECONDS", "How long to keep trying a controller that is lost or busy.",
        0, 1e8, ConnectionOptions.DefaultReconnectSeconds);

    /// <summary>Adds the options to a command and its subcommands.</summary>
    /// <param name="command">The command.</param>
    /// <param name="hostsItsOwn">The command starts a controller unless <c>--controller</c> itself names one.</param>
    public ConnectionFlags(Command command, bool hostsItsOwn = false)
    {
        _controller = ValueOption.Create(
            "--controller", "URL", hostsItsOwn ? "Use this controller instead of starting one." : "The controller.",
            "an address such as http://127.0.0.1:50051", ParseAddress, hostsItsOwn ? null : new Uri("http://127.0.0.1:50051"),
            hostsItsOwn ? null : Variable);
        Options = [_controller, _token.Option, _authorities, _wait, _reconnect];
        foreach (Option option in Options)
        {
            option.Recursive = true;
            command.Options.Add(option);
        }
    }

    public IReadOnlyList<Option> Options { get; }

    /// <summary>Null if the command is to host its own controller.</summary>
    public ConnectionOptions? Read(ParseResult parsed)
    {
        if (parsed.GetValue(_controller) is not { } address)
        {
            return null;
        }

        bool isEncrypted = address.Scheme == Uri.UriSchemeHttps;
        if (!isEncrypted && parsed.IsGiven(_authorities))
        {
            throw new CommandException($"{_authorities.Name} needs a controller whose address starts with https://");
        }

        return new ConnectionOptions(address)
        {
            Token = _token.Read(parsed),
            Authorities = isEncrypted && parsed.GetValue(_authorities) is { } file ? ReadAuthorities(file) : null,
            Wait = TimeSpan.FromSeconds(parsed.GetValue(_wait)),
            Reconnect = TimeSpan.FromSeconds(parsed.GetValue(_reconnect)),
            OnNotice = notice => parsed.InvocationConfiguration.Error.WriteLine(UserText.Escape(notice)),
        };
    }

    private static X509Certificate2Collection ReadAuthorities(string file)
    {
        X509Certificate2Collection authorities = [];
        try
        {
            authorities.ImportFromPemFile(file);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or CryptographicException)
        {
            throw new CommandException($"cannot read the certificates in {file}: {error.Message}");
        }

        return authorities.Count > 0 ? authorities : throw new CommandException($"{file} holds no certificate in PEM form");
    }

    // gRPC clients in other languages take a bare HOST:PORT, so people type that here too.
    private static bool ParseAddress(string text, out Uri? address) =>
        Uri.TryCreate(text.Contains("://", StringComparison.Ordinal) ? text : $"http://{text}", UriKind.Absolute, out address)
        && address is { Scheme: "http" or "https", PathAndQuery: "/", UserInfo: "" }
        && text.Contains(':', StringComparison.Ordinal);
}
