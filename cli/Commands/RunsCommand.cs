using System.CommandLine;
using EpiMpc.Cli.Output;
using EpiMpc.Cli.Runs;
using EpiMpc.Client;
using EpiMpc.CommandLine;

namespace EpiMpc.Cli.Commands;

/// <summary>The command line of the calls on stored runs.</summary>
internal sealed class RunsCommand : Command
{
    public static readonly string[] Examples =
    [
        "runs", "runs list --data epimpc-data --limit 10", "runs show spring --from 0 --limit 100",
        "runs watch spring --controller http://127.0.0.1:50051", "runs export spring --out results", "runs delete spring",
        "runs backup backup.db", "runs copy --data epimpc-data --database postgresql://epimpc@localhost/epimpc --to database",
    ];

    private readonly RunSource _source;
    private readonly Argument<string> _id = new("ID") { Description = "The run, as 'epimpc runs' lists it." };
    private readonly Option<bool> _json =
        new(JsonOption.Name) { Description = "Print JSON instead of text.", Recursive = true };
    private readonly Option<int> _runs = ValueOption.Number("--limit", "N", "The most runs to list.", 1, int.MaxValue, 50);
    private readonly Option<int> _steps = ValueOption.Number("--limit", "N", "The most steps to show.", 1, int.MaxValue, 20);
    private readonly Option<string?> _page = new("--page") { HelpName = "TOKEN", Description = "Go on where a list stopped." };
    private readonly Option<bool> _plans = new("--plans") { Description = "Include each policy's whole plan in the JSON." };
    private readonly Option<string?> _out = OutputFolder.Option("The folder for the files. [default: epimpc-out/ID]");

    private readonly Option<uint?> _from = ValueOption.Create<uint?>(
        "--from", "STEP", "The first step to show, counted from 0.", "a step number",
        (string text, out uint? step) => (step = uint.TryParse(text, out uint value) ? value : null) is not null, null);

    public RunsCommand(string name)
        : base(name, "List, show, watch, export, delete, back up or copy the runs that a controller has stored.")
    {
        Options.Add(_json);
        Options.Add(_runs);
        Options.Add(_page);
        _source = new RunSource(this);
        Bind(this, List);
        Add(new("list", "List the runs, newest first. This is the default.") { _runs, _page }, List);
        Add(new("show", "Show where a run stands, and its latest steps.") { _id, _from, _steps, _plans }, (parsed, runs) =>
            Viewer(parsed, runs).Show(parsed.GetValue(_from), (uint)parsed.GetValue(_steps)));
        Add(new("export", "Write a run as CSV files, report.html and complete JSON.") { _id, _out }, (parsed, runs) =>
            RunExport.Write(parsed, runs, parsed.GetRequiredValue(_id), parsed.GetValue(_out), parsed.GetValue(_json)));
        Add(new("delete", "Remove a run and its steps for good.") { _id }, Delete);

        var watch = new Command("watch", "Print a run's steps as they are stored, until it finishes.") { _id, _from, _plans };
        watch.SetAction((parsed, cancellation) => _source.UseAsync(
            parsed, runs => Viewer(parsed, runs).WatchAsync(parsed.GetValue(_from) ?? 0, _source.IsLive(parsed)), cancellation));
        Subcommands.Insert(2, watch);

        var file = new Argument<string>("FILE") { Description = "A new file. Restore it as runs.db in an empty --data." };
        var backup = new Command("backup", "Copy every run into one file, while the runs go on.") { file };
        backup.SetAction((parsed, cancellation) =>
            RunBackup.WriteAsync(parsed, _source, parsed.GetRequiredValue(file), parsed.GetValue(_json), cancellation));
        Subcommands.Add(backup);
        Subcommands.Add(RunCopy.Create(_source, _json));
    }

    private void Add(Command command, Action<ParseResult, StoredRuns> work)
    {
        Bind(command, work);
        Subcommands.Add(command);
    }

    private void Bind(Command command, Action<ParseResult, StoredRuns> work) => command.SetAction((parsed, cancellation) =>
        _source.UseAsync(parsed, runs => Task.Run(() => work(parsed, runs), cancellation), cancellation));

    private void List(ParseResult parsed, StoredRuns runs) => RunList.Print(
        runs.List(parsed.GetValue(_runs), parsed.GetValue(_page) ?? ""),
        parsed.GetValue(_json),
        parsed.InvocationConfiguration.Output);

    private RunViewer Viewer(ParseResult parsed, StoredRuns runs) => parsed.GetValue(_plans) && !parsed.GetValue(_json)
        ? throw new CommandException("--plans needs --json")
        : new(runs, parsed.GetRequiredValue(_id), parsed.InvocationConfiguration)
        {
            WantsJson = parsed.GetValue(_json),
            WantsPlans = parsed.GetValue(_plans),
        };

    private void Delete(ParseResult parsed, StoredRuns runs)
    {
        string id = parsed.GetRequiredValue(_id);
        runs.Delete(id);
        if (parsed.GetValue(_json))
        {
            JsonOutput.Print(json => json.WriteString("deleted", id));
        }
        else
        {
            parsed.InvocationConfiguration.Output.WriteLine($"Deleted run {id}.");
        }
    }
}
