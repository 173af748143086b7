using System.CommandLine;
using EpiMpc.Analysis.Reach;
using EpiMpc.CommandLine;

namespace EpiMpc.Cli.Reach;

/// <summary>The options of <c>reach</c> that name the starting states and lay the grid.</summary>
internal sealed class ReachFlags
{
    private readonly Option<string[]> _at = ScenarioOptions.Assignments(
        "--at", "NAME=VALUE,...", "A starting state; states left out keep their initial values.");

    private readonly Option<string[]> _range = ScenarioOptions.Assignments(
        "--range", "NAME=LOW:HIGH", "The grid's range for a state; add :log or :linear to choose its scale too.");

    private readonly Option<int> _points = ValueOption.Number(
        "--points", "N", "Nodes on each axis; by default from 4001 for one state to 25 for four.", 5, int.MaxValue, 0);

    private readonly Option<int> _levels = ValueOption.Number(
        "--levels", "N", "Evenly spaced values to try of each control.", 2, ReachModel.MostChoices, 0);

    public ReachFlags(Command command)
    {
        _points.DefaultValueFactory = _levels.DefaultValueFactory = null;
        Array.ForEach<Option>([_at, _range, _points, _levels], command.Options.Add);
    }

    /// <summary>The first option given that shapes the grid, if any.</summary>
    public string? GridOption(ParseResult parsed) => parsed.FirstGiven(_range, _points, _levels)?.Name;

    public List<double[]> Starts(ParseResult parsed, ReachModel model) => [.. (parsed.GetValue(_at) ?? []).Select(text =>
    {
        double[] state = model.InitialState;
        HashSet<int> named = [];
        foreach (string part in text.Split(','))
        {
            if (part.Split('=', StringSplitOptions.TrimEntries) is not [var name, var value]
                || ValueOption.FiniteNumber(value) is not { } number)
            {
                throw new CommandException($"--at needs NAME=VALUE,... with finite numbers, not {UserText.Quote(text)}");
            }

            int index = IndexOf(name, model, _at);
            state[index] = named.Add(index) ? number : throw new CommandException(
                $"--at names '{name}' twice in {UserText.Quote(text)}; give each starting state its own --at");
        }

        return state;
    })];

    public ReachSettings Settings(ParseResult parsed, ReachModel model)
    {
        Dictionary<int, StateRange> ranges = [];
        foreach ((string name, string text) in ScenarioOptions.Read(parsed, _range))
        {
            ranges[IndexOf(name, model, _range)] = Range(name, text);
        }

        return new ReachSettings
        {
            Ranges = ranges,
            Points = parsed.GetValue(_points) is > 0 and int points ? points : null,
            Levels = parsed.GetValue(_levels) is > 0 and int levels ? levels : null,
        };
    }

    private static StateRange Range(string name, string text)
    {
        string[] parts = text.Split(':', StringSplitOptions.TrimEntries);
        string given = UserText.Quote($"{name}={text}");
        if (parts is not ([_, _] or [_, _, "log" or "linear"]) || ValueOption.FiniteNumber(parts[0]) is not { } low
            || ValueOption.FiniteNumber(parts[1]) is not { } high || low >= high)
        {
            throw new CommandException(
                $"--range needs NAME=LOW:HIGH with LOW below HIGH, and perhaps :log or :linear, not {given}");
        }

        var range = new StateRange(low, high, parts is [_, _, var scale] ? scale == "log" : null);
        return range is { IsLogarithmic: true, Low: < 0 }
            ? throw new CommandException($"--range: a logarithmic axis cannot go below 0, as {given} does")
            : range;
    }

    private static int IndexOf(string name, ReachModel model, Option option) =>
        model.Scenario.StateNames.ToList().IndexOf(name) is >= 0 and int index ? index : throw new CommandException(
            $"{option.Name}: {UserText.Quote(name)} is not a state{NearestName.Hint(name, model.Scenario.StateNames)}");
}
