using System.CommandLine;
using System.Net;
using EpiMpc.CommandLine;
using Serilog.Events;

namespace EpiMpc.Controller;

/// <summary>The controller's command line, alone or inside the tool.</summary>
internal static class ServeCommand
{
    private const int DefaultPort = 50051;
    private const string DefaultData = "epimpc-data";

    private static readonly Dictionary<string, LogEventLevel?> Levels = new(StringComparer.OrdinalIgnoreCase)
    {
        ["information"] = LogEventLevel.Information,
        ["warning"] = LogEventLevel.Warning,
        ["error"] = LogEventLevel.Error,
        ["none"] = null,
    };

    /// <param name="name">What the command is called.</param>
    /// <param name="namesLivePage">Whether to print the page's address. The controller alone prints only one line.</param>
    public static Command Create(string name, bool namesLivePage = false)
    {
        Option<IPAddress> address = ValueOption.Create(
            "--address", "IP", "The address to listen on.", "an IP address", ParseAddress, IPAddress.Loopback, "EPIMPC_ADDRESS");
        Option<int> port = ValueOption.Number(
            "--port", "PORT", "For gRPC and HTTP; 0 takes a free one.", 0, IPEndPoint.MaxPort, DefaultPort, "EPIMPC_PORT");
        Option<string?> data =
            DatabaseOption.Data($"Where runs are stored. [default: {DefaultData}]", "a path", "EPIMPC_DATA");
        var database = new DatabaseOption("Store the runs in this PostgreSQL database, which controllers may share.");
        Option<int> idle = ValueOption.Number(
            "--idle-seconds", "SECONDS", "A run leaves memory, but not the store, after this long without a sample.",
            1, 86_400, ControllerOptions.DefaultIdleSeconds, "EPIMPC_IDLE_SECONDS");
        Option<string?> logFile = ValueOption.Name(
            "--log-file", "FILE", "Append every event to this file, as JSON lines. [default: controller.jsonl in --data]",
            "a path", "EPIMPC_LOG_FILE");
        Option<string> level = ValueOption.Create(
            "--log-level", "LEVEL", "What the console shows: information, warning, error or none.",
            "information, warning, error or none", (string text, out string known) => Levels.ContainsKey(known = text),
            "information", "EPIMPC_LOG_LEVEL");
        Option<double> threshold = DeviationThreshold();

        var command = new Command(name, "Run the controller as a gRPC and HTTP service, with a live page, until it is stopped.")
        {
            address, port, data, database.Option, idle, logFile, level, threshold,
        };
        var access = new AccessFlags(command);
        command.SetAction(async (parsed, cancellation) =>
        {
            var options = new ControllerOptions
            {
                Address = parsed.GetRequiredValue(address),
                Port = parsed.GetValue(port),
                HasAllRoutes = true,
                DataDirectory = parsed.GetValue(data) ?? DefaultData,
                Database = database.InPlaceOf(data, parsed),
                IdleTime = TimeSpan.FromSeconds(parsed.GetValue(idle)),
                LogFile = parsed.GetValue(logFile) ?? Path.Combine(parsed.GetValue(data) ?? DefaultData, "controller.jsonl"),
                ConsoleLevel = Levels[parsed.GetRequiredValue(level)],
                DeviationThreshold = parsed.GetValue(threshold),
            };
            options = access.Apply(parsed, options);
            await using ControllerHost host = await ControllerHost.StartAsync(options, cancellation);
            TextWriter output = parsed.InvocationConfiguration.Output;
            await output.WriteLineAsync($"Listening on {host.Address.OriginalString}");
            if (namesLivePage)
            {
                await output.WriteLineAsync($"Live page: {options.LocalAddress(host.Address.Port)}");
            }

            await host.WaitForShutdownAsync(cancellation);
            return ExitCode.Done;
        });
        return command;
    }

    /// <summary>The option for any command that starts a controller.</summary>
    public static Option<double> DeviationThreshold() => ValueOption.Number(
        "--deviation-threshold", "FRACTION", "Log a warning when a state is further than this from the nominal plan.",
        0, 1e6, ControllerOptions.DefaultDeviationThreshold, "EPIMPC_DEVIATION_THRESHOLD");

    // IPAddress also reads a bare number, such as a port given here by mistake, as an address.
    private static bool ParseAddress(string text, out IPAddress address) =>
        IPAddress.TryParse(text == "localhost" ? "127.0.0.1" : text, out address!)
        && (text == "localhost" || text.Count('.') == 3 || (text.Contains(':') && !text.Contains("]:")));
}
