using System.CommandLine;
using EpiMpc.CommandLine;
using EpiMpc.Estimation.Snapshots;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Snapshots;

namespace EpiMpc.Cli.Inputs;

/// <summary>The option that starts a command from a feed's posterior.</summary>
internal static class FromOption
{
    public static Option<string?> Create() => ValueOption.Name(
        "--from", "POSTERIOR", "Start from the date and the estimates in this posterior.json, which feed writes.", "a file");

    /// <summary>The scenario from the posterior, or as it is without the option.</summary>
    /// <param name="parsed">The command line.</param>
    /// <param name="option">From <see cref="Create"/>.</param>
    /// <param name="scenario">The model.</param>
    /// <param name="until">A final time that replaces the scenario's.</param>
    public static Scenario Apply(ParseResult parsed, Option<string?> option, Scenario scenario, double? until = null)
    {
        if (parsed.GetValue(option) is not { } path)
        {
            return scenario;
        }

        Scenario start = scenario.From(SnapshotReader.Load(path), path);
        if ((until ?? start.FinalTimes?.Max) is { } end && !start.LeavesTimeUntil(end))
        {
            string limit = until is null ? "the scenario's horizon" : "--until, which also counts from t = 0,";
            throw new ScenarioException(
                path, 0, $"the posterior is of {start.Moment(start.Start)}, and {limit} ends by then, at {start.Moment(end)}");
        }

        return start;
    }
}
