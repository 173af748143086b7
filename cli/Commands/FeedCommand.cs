using System.Collections.Immutable;
using System.CommandLine;
using EpiMpc.Cli.Hosting;
using EpiMpc.Cli.Output;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Controller;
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
    private readonly ReadFlags _read;
    private readonly FetchFlags _fetch;
    private readonly ConnectionFlags _connection;
    private readonly Option<string?> _runId = RunIdOption.Create();
    private readonly Option<PolicyKind?> _policy =
        PolicyOption.Create([.. PolicyKinds.All.Where(kind => kind.IsPredictive())], "adaptive");

    private readonly Option<bool> _follow = new("--follow") { Description = "Keep watching, and send what is new or revised." };

    private readonly Option<bool> _detect =
        new("--detect") { Description = "Ignore what the scenario says of the file's layout, and find it as read does." };

    private readonly Argument<string> _file =
        new("FILE_OR_URL") { Description = "A file, an HTTP(S) address, or - for standard input." };

    private readonly Option<string[]> _files =
        ScenarioOptions.Assignments("--file", "SERIES=FILE_OR_URL", "Read one series from a file of its own.");

    private readonly Option<FeedLimit?> _until = ValueOption.Create<FeedLimit?>(
        "--until", "DATE", "Use only what had been published by this day.",
        "a date such as 2020-10-25 or, for a file without dates, a number", ParseLimit, null);

    private readonly Option<DateOnly?> _start = ValueOption.Create<DateOnly?>(
        "--start", "DATE", "The date of t = 0, in place of feed.start.", "a date such as 2020-02-23", ParseDate, null);

    private readonly Option<double?> _poll = ValueOption.Create<double?>(
        "--poll", "SECONDS", "How often --follow looks. [default: 1; for a URL, up to 300 while it is unchanged]",
        "a number from 0.01 to 604800",
        (string text, out double? seconds) => (seconds = ValueOption.FiniteNumber(text)) is >= 0.01 and <= 604_800, null);

    private readonly Option<string?> _data = ValueOption.Name(
        "--data", "DIR", "Store the run in this folder, so that --run-id can go on with it.", "a folder");

    private readonly Option<string?> _location = ValueOption.Name(
        "--location", "CODE", "The location in forecast.csv. [default: the scenario's name]", "a name");

    private readonly Option<string[]> _whatIf = ScenarioOptions.Assignments(
        WhatIfOption.Origin, $"\"{WhatIfOption.Form}\"",
        "Compare this option with the advice and no change; controls that it does not name stay as they are.");

    private readonly Option<string?> _out =
        OutputFolder.Option("The folder for CSV files and report.html. [default: epimpc-out/NAME]");

    public FeedCommand(string name)
        : base(name, "Estimate, forecast and advise from a surveillance file, through a controller.")
    {
        _scenario = new ScenarioOptions(this, hasRisk: true);
        Arguments.Add(_file);
        Options.Add(_policy);
        Array.ForEach<Option>([_out, _until, _follow, _poll, _start, _files, _detect, _location, _runId, _data], Options.Add);
        Options.Add(_whatIf);
        _connection = new ConnectionFlags(this, hostsItsOwn: true);
        _read = new ReadFlags(this);
        _fetch = new FetchFlags(this);
        SetAction(ExecuteAsync);
    }

    public static bool ParseDate(string text, out DateOnly? date) =>
        (date = DateOnly.TryParseExact(text, "O", out DateOnly day) ? day : null) is not null;

    public static bool ParseLimit(string text, out FeedLimit? limit)
    {
        limit = null;
        if (ParseDate(text, out DateOnly? date))
        {
            limit = new FeedLimit(date, 0);
        }
        else if (ValueOption.FiniteNumber(text) is { } time)
        {
            limit = new FeedLimit(null, time);
        }

        return limit is not null;
    }

    private async Task<int> ExecuteAsync(ParseResult parsed, CancellationToken cancellation)
    {
        ConnectionOptions? given = _connection.Read(parsed);
        RefuseIdleOptions(parsed);
        Scenario scenario = _scenario.Load(parsed);
        ImmutableArray<WhatIfOption> whatIfs = WhatIfOption.Parse(scenario, parsed.GetValue(_whatIf) ?? []);
        string task = "reading the reports and finding the first plan";
        using var progress = WorkProgress.For(scenario, parsed.InvocationConfiguration.Error, () => task);
        FeedOptions options = Read(parsed) with { OnBatch = moment => task = $"the reports up to {moment}" };
        using var sources = new FeedSources(scenario, options);
        await sources.RefreshAsync(cancellation);
        var presenter = new Presenter(
            parsed, scenario, _scenario.WantsJson(parsed), parsed.GetValue(_out) ?? OutputFolder.DefaultFor(scenario.Name));
        _scenario.WarnOfIdleRisk(parsed, [options.Policy ?? PolicyKind.Chance], presenter.Warn);
        await using PrivateController? own = given is not null
            ? null
            : await PrivateController.StartAsync(new ControllerOptions { DataDirectory = parsed.GetValue(_data) }, cancellation);
        HashSet<string> warned = [];
        string[] standing = [];
        using FeedRun run = await FeedRun.StartAsync(scenario, sources, options, given ?? own!.Connection, Warn, cancellation);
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

        void Warn(string warning)
        {
            if (warned.Add(warning))
            {
                presenter.Warn(warning);
            }
        }

        void Stand(string[] warnings)
        {
            foreach (string lapsed in standing.Except(warnings))
            {
                warned.Remove(lapsed);
                presenter.Withdraw(lapsed);
            }

            standing = warnings;
            Array.ForEach(warnings, Warn);
        }

        void Present()
        {
            var result = new FeedResult(run.History)
            {
                Outlook = new FeedOutlook(whatIfs, Warn).Of(run.History, run.Snapshot, cancellation),
            };
            progress?.Dispose();
            Stand([.. result.Warnings]);
            string[] kept = own is not null && parsed.GetValue(_data) is null
                ? []
                : [$"Run {run.Id} has {run.History.Steps.Count} steps, {run.History.Steps.Count - run.StoredSteps} of them new."];
            var brief = new FeedBrief(result, seenSteps);
            seenSteps = run.History.Steps.Count;
            presenter.Present(
                () => [.. new FeedText(result).Lines(brief), .. kept],
                json => new FeedJson(json, result).Write(run),
                () => new FeedReport(result, brief).Build(parsed.GetValue(_location) ?? scenario.Name)
                    .WithPosterior(run.Snapshot).WithBands(result.Outlook, result.Clock.Date));
        }
    }

    private FeedOptions Read(ParseResult parsed) => new(parsed.GetRequiredValue(_file))
    {
        Files = ScenarioOptions.Read(parsed, _files).GroupBy(file => file.Name)
            .ToDictionary(all => all.Key, all => all.Last().Value),
        Overrides = _read.Read(parsed),
        Fetch = _fetch.Read(
            parsed, [parsed.GetRequiredValue(_file), .. ScenarioOptions.Read(parsed, _files).Select(file => file.Value)]),
        Detects = parsed.GetValue(_detect),
        Start = parsed.GetValue(_start),
        Until = parsed.GetValue(_until),
        Policy = parsed.GetValue(_policy),
        RunId = parsed.GetValue(_runId),
    };

    /// <summary>An option that could have no effect is refused, so that nobody believes it had one.</summary>
    private void RefuseIdleOptions(ParseResult parsed)
    {
        HostingRules.RefuseIdleOptions(parsed, _connection, _data, _runId, "feed");
        Refuse(Has(_poll) && !Has(_follow), "--poll needs --follow");
        Refuse(Has(_follow) && Has(_until), "--until replays the past and --follow waits for news: give only one");
        Refuse(Has(_follow) && parsed.GetValue(_file) == "-", "--follow needs a file or URL, not standard input");

        static void Refuse(bool applies, string mistake)
        {
            if (applies)
            {
                throw new CommandException(mistake);
            }
        }

        bool Has(Option option) => parsed.GetResult(option) is { Implicit: false };
    }
}
