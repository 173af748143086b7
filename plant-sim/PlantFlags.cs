using System.CommandLine;
using EpiMpc.CommandLine;

namespace EpiMpc.PlantSim;

/// <summary>The options of any command that runs a plant.</summary>
internal sealed class PlantFlags
{
    private readonly Option<Uri?> _controller;

    private readonly Option<double> _pace = ValueOption.Number(
        "--pace", "SECONDS", "Wall-clock seconds for each unit of model time; 0 runs flat out.", 0, 1e8, 0.0);

    private readonly Option<double> _noise = ValueOption.Number(
        "--noise", "FRACTION", "The relative standard deviation of each measurement, such as 0.02.", 0, 1, 0.0);

    private readonly Option<int> _seed = ValueOption.Number("--seed", "N", "The seed of the noise.", 0, int.MaxValue, 0);

    private readonly Option<double> _wait = ValueOption.Number(
        "--wait", "SECONDS", "How long to wait for the controller to start listening.",
        0, 86_400, PlantOptions.DefaultWaitSeconds);

    /// <summary>Adds the options to a command.</summary>
    /// <param name="command">The command.</param>
    /// <param name="defaultController">
    /// The controller when neither <c>--controller</c> nor <c>EPIMPC_CONTROLLER</c> names one. Null is for a command that
    /// starts its own, and then only the option counts.
    /// </param>
    public PlantFlags(Command command, Uri? defaultController = null)
    {
        _controller = ValueOption.Create(
            "--controller", "URL", defaultController is null ? "Use this controller instead of starting one." : "The controller.",
            "an address such as http://127.0.0.1:50051", ParseAddress, defaultController,
            defaultController is null ? null : "EPIMPC_CONTROLLER");
        foreach (Option option in (Option[])[_controller, _wait, _pace, _noise, _seed])
        {
            command.Options.Add(option);
        }
    }

    /// <summary>Null if the command has no default and none was given.</summary>
    public Uri? Controller(ParseResult parsed) => parsed.GetValue(_controller);

    public PlantOptions Read(ParseResult parsed, Uri controller) => new(controller)
    {
        Pace = parsed.GetValue(_pace),
        Noise = parsed.GetValue(_noise),
        Seed = parsed.GetValue(_seed),
        Wait = TimeSpan.FromSeconds(parsed.GetValue(_wait)),
    };

    // gRPC clients in other languages take a bare HOST:PORT, so people type that here too.
    private static bool ParseAddress(string text, out Uri? address) =>
        Uri.TryCreate(text.Contains("://", StringComparison.Ordinal) ? text : $"http://{text}", UriKind.Absolute, out address)
        && address is { Scheme: "http" or "https", PathAndQuery: "/", UserInfo: "" }
        && text.Contains(':', StringComparison.Ordinal);
}
