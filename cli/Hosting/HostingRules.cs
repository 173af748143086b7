using System.CommandLine;
using EpiMpc.Client;
using EpiMpc.CommandLine;

namespace EpiMpc.Cli.Hosting;

/// <summary>Which options go with a controller of the command's own, and which with <c>--controller</c>.</summary>
internal static class HostingRules
{
    /// <summary>An option that could have no effect is refused, so that nobody believes it had one.</summary>
    /// <param name="parsed">The command line.</param>
    /// <param name="connection">The options of another controller.</param>
    /// <param name="data">The store of the command's own.</param>
    /// <param name="runId">The name of the run.</param>
    /// <param name="work">What messages call the command's work.</param>
    public static void RefuseIdleOptions(ParseResult parsed, ConnectionFlags connection, Option data, Option runId, string work)
    {
        bool isHosted = connection.Read(parsed) is null;
        if (isHosted && connection.Options.FirstOrDefault(Has) is { } remote)
        {
            throw new CommandException($"{remote.Name} needs --controller: without it, the {work} has a controller of its own");
        }

        if (!isHosted && Has(data))
        {
            throw new CommandException("--data belongs to the controller; with --controller, give it to 'epimpc serve'");
        }

        if (isHosted && Has(runId) && !Has(data))
        {
            throw new CommandException("--run-id needs somewhere to keep the run: --data DIR or --controller URL");
        }

        bool Has(Option option) => parsed.GetResult(option) is { Implicit: false };
    }
}
