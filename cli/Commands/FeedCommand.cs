using System.Collections.Immutable;
using System.CommandLine;
using EpiMpc.Cli.Hosting;
using EpiMpc.Cli.Inputs;
using EpiMpc.Cli.Json;
using EpiMpc.Cli.Output;
using EpiMpc.Cli.Progress;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Feeds.Sending;
using EpiMpc.Reports.Feeds;
using EpiMpc.Reports.Outlooks;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.WhatIf;

namespace EpiMpc.Cli.Commands;

/// <summary>Takes a surveillance file through a controller to estimates, a forecast and advice.</summary>
internal sealed class FeedCommand : Command
{
    public static readonly string[] Examples =
    [
        "feed outbreak examples/simulated-outbreak.csv",
        "feed covid-italy dpc-covid19-ita-andamento-nazionale.csv --until 2020-10-25",
    ];

    private readonly ScenarioOptions _scenario;
    private readonly FeedFlags _feed;
    private readonly HostingFlags _hosting;

    private readonly Option<PolicyKind?> _policy =
        PolicyOption.Create([.. PolicyKinds.All.Where(kind => kind.IsPredictive())], "adaptive");

    private readonly Option<bool> _follow = new("--follow") { Description = "Keep watching, and send what is new or revised." };

    private readonly Option<string[]> _files =
        ScenarioOptions.Assignments("--file", "SERIES=FILE_OR_URL", "Read one series from a file of its own.");

    private readonly Option<FeedLimit?> _until = ValueOption.Create<FeedLimit?>(
        "--until", "DATE", "Use only what had been published by this day.", FeedFlags.LimitForm, FeedFlags.ParseLimit, null);

    private readonly Option<double?> _poll = ValueOption.Create<double?>(
        "--poll", "SECONDS", "How often --follow looks. [default: 1; for a URL, up to 300 while it is unchanged]",
        "a number from 0.01 to 604800",
        (string text, out double? seconds) => (seconds = ValueOption.FiniteNumber(text)) is >= 0.01 and <= 604_800, null);

    private readonly Option<string?> _location = ValueOption.Name(
        "--location", "CODE", "The location in forecast.csv. [default: the scenario's name]", "a name");

    private readonly Option<string[]> _whatIf = ScenarioOptions.Assignments(
        WhatIfOption.Origin, $"\"{WhatIfOption.Form}\"",
        "Compare this course of action with the advice and with no change. Other controls stay as they are.");

    private readonly Option<string?> _out =
        OutputFolder.Option("The folder for CSV files and report.html. [default: epimpc-out/NAME]");

    public FeedCommand(string name)
        : base(name, "Estimate, forecast and advise from a surveillance file, through a controller.")
    {
        _scenario = new ScenarioOptions(this, hasRisk: true);
        Array.ForEach<Option>([_policy, _whatIf, _out, _until, _follow, _poll, _files, _location], Options.Add);
        _hosting = new HostingFlags(this);
        _feed = new FeedFlags(this);
        SetAction(ExecuteAsync);
    }

    private async Task<int> ExecuteAsync(ParseResult parsed, CancellationToken cancellation)
    {
        RefuseIdleOptions(parsed);
        Scenario scenario = _scenario.Load(parsed);
        ImmutableArray<WhatIfOption> whatIfs = WhatIfOption.Parse(scenario, parsed.GetValue(_whatIf) ?? []);
        string task = "reading the reports and finding the first plan";
        using var progress = WorkProgress.Start(parsed.InvocationConfiguration.Error, () => task);
        FeedOptions options = Read(parsed) with { OnBatch = moment => task = $"the reports up to {moment}" };
        using var sources = new FeedSources(scenario, options);
        await sources.RefreshAsync(cancellation);
        var presenter = new Presenter(
            parsed, scenario, _scenario.WantsJson(parsed), parsed.GetValue(_out) ?? OutputFolder.DefaultFor(scenario.Name));
        _scenario.WarnOfIdleRisk(parsed, [options.Policy ?? PolicyKind.Chance], presenter.Warn);
        await using PrivateController? hosted = await _hosting.HostAsync(parsed, cancellation);
        var warnings = new StandingWarnings(presenter);
        ConnectionOptions controller = _hosting.Connection(parsed, hosted);
        using FeedRun run = await FeedRun.StartAsync(scenario, sources, options, controller, Warn, cancellation);
        int seenSteps = run.StoredSteps;
        task = "comparing the options";
        Present();
        if (parsed.GetValue(_follow))
        {
            await Follower.FollowAsync(
                run, sources, parsed.GetValue(_poll), Present, parsed.InvocationConfiguration.Warn, cancellation);
        }

        await run.CloseAsync();
        return ExitCode.Done;

        void Warn(string warning) => progress.Interrupt(() => warnings.WarnOnce(warning));

        void Present()
        {
            var result = new FeedResult(run.History)
            {
                Outlook = new FeedOutlook(whatIfs, Warn).Of(run.History, run.Snapshot, cancellation),
            };
            progress.Dispose();
            warnings.Replace([.. result.Warnings]);
            int steps = run.History.Steps.Count;
            string[] stored = _hosting.IsStored(parsed)
                ? [$"Run {run.Id} has {steps} steps, {steps - run.StoredSteps} of them new."]
                : [];
            var brief = new FeedBrief(result, seenSteps);
            seenSteps = steps;
            presenter.Present(
                () => [.. new FeedText(result).Lines(brief), .. stored],
                json => new FeedJson(json, result).Write(run),
                () => new FeedReport(result, brief).Build(parsed.GetValue(_location) ?? scenario.Name)
                    .WithPosterior(run.Snapshot).WithBands(result.Outlook, result.Clock.Date));
        }
    }

    private FeedOptions Read(ParseResult parsed)
    {
        // Of two files for one series, the later holds.
        Dictionary<string, string> files = [];
        foreach ((string series, string location) in ScenarioOptions.Read(parsed, _files))
        {
            files[series] = location;
        }

        return _feed.Read(parsed, files.Values) with
        {
            Files = files,
            Until = parsed.GetValue(_until),
            Policy = parsed.GetValue(_policy),
            RunId = _hosting.RunId(parsed),
        };
    }

    /// <summary>An option that could have no effect is refused, so that nobody believes it had one.</summary>
    private void RefuseIdleOptions(ParseResult parsed)
    {
        _hosting.Check(parsed, "feed");
        bool follows = parsed.IsGiven(_follow);
        Refuse(parsed.IsGiven(_poll) && !follows, "--poll needs --follow");
        Refuse(follows && parsed.IsGiven(_until), "--until replays the past and --follow waits for news: give only one");
        Refuse(follows && _feed.IsStandardInput(parsed), "--follow needs a file or URL, not standard input");

        static void Refuse(bool applies, string mistake)
        {
            if (applies)
            {
                throw new CommandException(mistake);
            }
        }
    }
}
