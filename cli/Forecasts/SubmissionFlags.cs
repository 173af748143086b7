using System.CommandLine;
using EpiMpc.CommandLine;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Submissions;

namespace EpiMpc.Cli.Forecasts;

/// <summary>The options that say what a forecast's files are called and hold. No forecast depends on them.</summary>
internal sealed class SubmissionFlags
{
    // No hub's horizon 0 is more than a few weeks from its reference date.
    private const int LargestOffset = 60;

    private readonly Option<string[]> _targets = ScenarioOptions.Assignments(
        "--target", "[OBSERVATION=]NAME", "What the hub calls a series, in place of the observation's name.");

    private readonly Option<string> _modelId = ValueOption.Create<string>(
        "--model-id", "TEAM-MODEL", "The end of each file's name.", "two words of letters, digits and _, joined by -",
        ParseModelId, "EpiMpc-blend");

    private readonly Option<string?> _hub = ValueOption.Name(
        "--hub", "TASKS.json", "Take dates, horizons, levels, targets and locations from a hub's file, and keep its rules.",
        "a file");

    private readonly Option<int> _offset = ValueOption.Number(
        "--horizon-offset", "DAYS", "With --hub: the days from the reference date to the end of horizon 0.",
        -LargestOffset, LargestOffset, 0);

    public SubmissionFlags(Command command) => Array.ForEach<Option>([_targets, _modelId, _hub, _offset], command.Options.Add);

    public string ModelId(ParseResult parsed) => parsed.GetRequiredValue(_modelId);

    /// <summary>Returns null without <c>--hub</c>.</summary>
    public Hub? ReadHub(ParseResult parsed)
    {
        if (parsed.GetValue(_hub) is { } path)
        {
            return new Hub(HubTasksReader.Load(path)) { HorizonOffset = parsed.GetValue(_offset) };
        }

        return parsed.IsGiven(_offset) ? throw new CommandException("--horizon-offset needs --hub") : null;
    }

    /// <summary>Maps each observation to its name in the files. Once any is named, the others are left out.</summary>
    public IReadOnlyDictionary<string, string> Targets(ParseResult parsed, Scenario scenario, Hub? hub)
    {
        IReadOnlyList<Observation> observations = scenario.Inference!.Observations;
        string[] names = [.. observations.Select(seen => seen.Name)];
        Dictionary<string, string> named = [];
        foreach (string text in parsed.GetValue(_targets) ?? [])
        {
            (string observation, string target) = Split(text, names);
            if (string.IsNullOrWhiteSpace(target) || target.StartsWith("--", StringComparison.Ordinal))
            {
                throw new CommandException($"--target needs a name, not {UserText.Quote(text)}");
            }

            if (named.ContainsValue(target) || !named.TryAdd(observation, target))
            {
                throw new CommandException($"--target {UserText.Quote(text)} repeats an observation or a name");
            }
        }

        return hub?.TargetsFor(observations, named) ?? (named.Count > 0 ? named : names.ToDictionary(name => name));
    }

    private static (string Observation, string Target) Split(string text, string[] observations)
    {
        string[] parts = text.Split('=', 2, StringSplitOptions.TrimEntries);
        if (parts is [var observation, var target] && observations.Contains(observation))
        {
            return (observation, target);
        }

        return observations is [var only]
            ? (only, text)
            : throw new CommandException(
                $"--target needs OBSERVATION=NAME, since the scenario has several: {string.Join(", ", observations)}");
    }

    private static bool ParseModelId(string text, out string id) => (id = text).Split('-') is [_, _] words
        && words.All(word => word.Length > 0 && word.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '_' or '+'));
}
