using System.CommandLine;
using System.Diagnostics;
using EpiMpc.Analysis.Reach;
using EpiMpc.Cli.Output;
using EpiMpc.Cli.Reach;
using EpiMpc.CommandLine;
using EpiMpc.Reports.Reach;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Commands;

/// <summary>Finds the minimum time to the terminal set from every starting state.</summary>
internal sealed class ReachCommand : Command
{
    public static readonly string[] Examples =
    [
        "reach simr --at s=0.95,i=0.05,m=0 --at s=0.5,i=0.3,m=0 --out results",
        "reach simr --range s=0:1 --range i=0:1 --range m=0:1 --save simr.table",
        "reach simr --load simr.table --at s=0.9,i=0.001",
    ];

    private static readonly TimeSpan ProgressPause = TimeSpan.FromSeconds(1);

    private readonly ScenarioOptions _scenario;
    private readonly ReachFlags _flags;
    private readonly Option<string?> _out = OutputFolder.Option();
    private readonly Option<string?> _save = FileOption("--save", "Save the table of times to this file.");
    private readonly Option<string?> _load = FileOption("--load", "Answer from a saved table instead of solving.");

    public ReachCommand(string name)
        : base(name, "Find the minimum time to the terminal set from every starting state.")
    {
        _scenario = new ScenarioOptions(this);
        _flags = new ReachFlags(this);
        Options.Add(_save);
        Options.Add(_load);
        Options.Add(_out);
        SetAction((parsed, cancellation) => Task.FromResult(Execute(parsed, cancellation)));
    }

    private static Option<string?> FileOption(string name, string description) =>
        ValueOption.Name(name, "FILE", description, "a file");

    private static Action<string> Progress(TextWriter error)
    {
        long? shownAt = null;
        return line =>
        {
            if (shownAt is null || Stopwatch.GetElapsedTime(shownAt.Value) >= ProgressPause)
            {
                shownAt = Stopwatch.GetTimestamp();
                error.WriteLine(line);
            }
        };
    }

    /// <summary>A state outside the grid has no answer, and null would read as unreachable.</summary>
    private static List<double[]> Within(
        IReadOnlyDictionary<int, StateRange> ranges, List<double[]> asked, ReachModel model, Presenter presenter)
    {
        List<double[]> starts = asked.Count > 0 ? asked : [model.InitialState];
        foreach ((int d, StateRange range) in ranges)
        {
            if (starts.Find(start => start[d] < range.Low || start[d] > range.High) is { } outside)
            {
                string cause = $"{model.Scenario.StateNames[d]} = {UserText.Number(outside[d])} is outside the grid, which runs "
                    + $"from {Wording.Number(range.Low)} to {Wording.Number(range.High)}";
                presenter.Warn(asked.Count > 0
                    ? throw new CommandException($"--at: {cause}; solve with a wider --range")
                    : $"The initial state has no answer: {cause}.");
                return [];
            }
        }

        return starts;
    }

    private static void Caution(Presenter presenter, ReachResult result)
    {
        if (result.Table.Model.WidensEqualities)
        {
            presenter.Warn("The target's equalities count as met within three cells of the grid.");
        }

        if (result.Routes.Any(route => route is { MinimumTime: > 0 and var time, TableTime: var table }
            && !(Math.Abs(time - table ?? double.NaN) <= 0.05 * time)))
        {
            presenter.Warn("The table and a trajectory rebuilt from it differ by over 5%, so a quicker way may exist; "
                + "try more --points or other ranges.");
        }
    }

    private int Execute(ParseResult parsed, CancellationToken cancellation)
    {
        var model = new ReachModel(_scenario.Load(parsed));
        List<double[]> asked = _flags.Starts(parsed, model);
        ReachSettings settings = _flags.Settings(parsed, model);
        string? saved = parsed.GetValue(_load);
        if (saved is not null && _flags.GridOption(parsed) is { } option)
        {
            throw new CommandException($"{option} cannot go with --load: a saved table has its own grid");
        }

        var presenter = new Presenter(parsed, model.Scenario, _scenario.WantsJson(parsed), parsed.GetValue(_out));
        presenter.WarnOfIgnoredNoise(": these times are for the model without it");
        using TableFile? destination = parsed.GetValue(_save) is { } path ? new TableFile(path) : null;
        ReachResult result;
        if (saved is null)
        {
            List<double[]> starts = Within(settings.Ranges, asked, model, presenter);
            result = ReachSolver.Solve(model, starts, settings, Progress(parsed.InvocationConfiguration.Error), cancellation);
        }
        else
        {
            ReachTable table = TableFile.Load(model, saved);
            var ranges = table.Grid.Axes.Index()
                .ToDictionary(axis => axis.Index, axis => new StateRange(axis.Item.Low, axis.Item.High));
            result = ReachResult.Of(table, Within(ranges, asked, model, presenter), cancellation);
        }

        destination?.Save(result.Table);
        Caution(presenter, result);
        presenter.Present(() => ReachVerdict.Of(result), json => ReachJson.Write(json, result), () => ReachReport.Of(result));
        return ExitCode.Done;
    }
}
