using System.CommandLine;
using System.Diagnostics;
using EpiMpc.Analysis.Reach;
using EpiMpc.Cli.Output;
using EpiMpc.Cli.Reach;
using EpiMpc.CommandLine;
using EpiMpc.Reports.Reach;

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

    /// <summary>A state that was asked about must lie within the grid. An initial state outside it is left out.</summary>
    private static List<double[]> Within(
        IReadOnlyDictionary<int, StateRange> ranges, List<double[]> asked, ReachModel model, Presenter presenter)
    {
        List<double[]> starts = asked.Count > 0 ? asked : [model.InitialState];
        if (StartingStates.Outside(model.Scenario, ranges, starts) is not { } cause)
        {
            return starts;
        }

        if (asked.Count > 0)
        {
            throw new CommandException($"--at: {cause}; solve with a wider --range");
        }

        presenter.Warn($"The initial state has no answer: {cause}.");
        return [];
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
        using TableFile? destination = parsed.GetValue(_save) is { } path ? new TableFile(path, _save.Name) : null;
        ReachResult result;
        if (saved is null)
        {
            List<double[]> starts = Within(settings.Ranges, asked, model, presenter);
            result = ReachSolver.Solve(model, starts, settings, Progress(parsed.InvocationConfiguration.Error), cancellation);
        }
        else
        {
            ReachTable table = TableFile.Load(model, saved, _load.Name);
            result = ReachResult.Of(table, Within(StartingStates.Ranges(table), asked, model, presenter), cancellation);
        }

        destination?.Save(result.Table);
        foreach (string caution in ReachVerdict.Cautions(result))
        {
            presenter.Warn(caution);
        }

        presenter.Present(() => ReachVerdict.Of(result), json => ReachJson.Write(json, result), () => ReachReport.Of(result));
        return ExitCode.Done;
    }
}
