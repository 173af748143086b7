using System.CommandLine;
using EpiMpc.Cli.Forecasts;
using EpiMpc.Cli.Inputs;
using EpiMpc.Cli.Output;
using EpiMpc.Cli.Sharding;
using EpiMpc.CommandLine;
using EpiMpc.Feeds.Forecasting;
using EpiMpc.Feeds.Sending;
using EpiMpc.Reports.Forecasts;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Forecasts;
using EpiMpc.Studies.Scoring;
using EpiMpc.Studies.Submissions;

namespace EpiMpc.Cli.Commands;

/// <summary>Makes a forecast hub's submission, or a season of them, from a surveillance file.</summary>
internal sealed class ForecastCommand : Command
{
    public static readonly string[] Examples =
    [
        "forecast outbreak examples/simulated-outbreak.csv",
        "forecast flu-us admissions.csv --each location --table locations.csv --set N=population --hub tasks.json",
        "forecast flu-us admissions.csv --each location --until 2024-12-04 --until 2024-12-11 --score",
    ];

    private readonly ScenarioOptions _scenario;
    private readonly FeedFlags _feed;
    private readonly SubmissionFlags _submission;
    private readonly ShardFlags _shards;

    private readonly Option<string?> _each =
        ValueOption.Name("--each", "COLUMN", "Fit a series for each value of this column.", "a column");

    private readonly Option<string?> _table = ValueOption.Name(
        "--table", "FILE", "A table with a row for each value of --each, for --set NAME=COLUMN.", "a file");

    private readonly Option<string[]> _until =
        ScenarioOptions.Assignments("--until", "DATE", "Make a round of forecasts from what had been published by this day.");

    private readonly Option<bool> _score =
        new("--score") { Description = "Score the rounds against the file's latest figures, beside a flat baseline." };

    private readonly Option<string?> _truth = ValueOption.Name(
        "--truth", "FILE", "With --score: take the outcomes from this file, which has the same columns.", "a file");

    private readonly Option<string?> _out =
        OutputFolder.Option("The folder for the forecasts, report.html and shards. [default: epimpc-out/NAME/forecast]");

    public ForecastCommand(string name)
        : base(name, "Forecast every location in a surveillance file, in the layout of forecast hubs.")
    {
        _scenario = new ScenarioOptions(this);
        Array.ForEach<Option>([_each, _table, _until], Options.Add);
        _submission = new SubmissionFlags(this);
        Array.ForEach<Option>([_score, _truth, _out], Options.Add);
        _shards = new ShardFlags(this, "locations");
        _feed = new FeedFlags(this);
        SetAction(ExecuteAsync);
    }

    private static FeedLimit LimitOf(string text) => FeedFlags.ParseLimit(text, out FeedLimit? limit)
        ? limit!
        : throw new CommandException($"--until must be {FeedFlags.LimitForm}, not {UserText.Quote(text)}");

    private async Task<int> ExecuteAsync(ParseResult parsed, CancellationToken cancellation)
    {
        _shards.Check(parsed);
        if (parsed.GetValue(_truth) is not null && !parsed.GetValue(_score))
        {
            throw new CommandException("--truth needs --score");
        }

        (Scenario scenario, LocationTable? table) = Load(parsed);
        Hub? hub = _submission.ReadHub(parsed);
        (ForecastInputs inputs, ForecastInputs truth) = await ReadAsync(parsed, scenario, table, cancellation);
        IReadOnlyDictionary<string, string> targets = _submission.Targets(parsed, scenario, hub);
        string folder = parsed.GetValue(_out) ?? Path.Combine(OutputFolder.DefaultFor(scenario.Name), "forecast");
        var presenter = new Presenter(parsed, scenario, _scenario.WantsJson(parsed), folder);
        var study = new ForecastStudy(scenario, inputs, truth, targets, hub, presenter.Warn);
        int threads = _shards.Threads(parsed);
        using var session = new WorkSession<LocationForecasts>(_shards, parsed, presenter, study.Work);
        if (await session.RunAsync(left => inputs.Fit(left, threads, cancellation), cancellation) is { } locations)
        {
            Present(parsed, presenter, study.Finish(locations, threads, cancellation));
            session.DeleteCheckpoint();
        }

        return ExitCode.Done;
    }

    private async Task<(ForecastInputs Inputs, ForecastInputs Truth)> ReadAsync(
        ParseResult parsed, Scenario scenario, LocationTable? table, CancellationToken cancellation)
    {
        string? each = parsed.GetValue(_each);
        FeedOptions options = _feed.Read(parsed);
        FeedLimit[] limits = [.. (parsed.GetValue(_until) ?? []).Select(LimitOf)];
        ForecastInputs inputs = await ForecastInputs.ReadAsync(
            scenario, options, each, location => table?.Apply(scenario, location) ?? scenario, limits, cancellation);
        if (parsed.GetValue(_truth) is not { } path)
        {
            return (inputs, inputs);
        }

        // Final figures have no versions and no incomplete end, and the headers are for the other file's address.
        FeedOptions final = options with
        {
            Location = path,
            Overrides = options.Overrides with { AsOf = null, DropLast = null },
            Fetch = options.Fetch with { Headers = [] },
        };
        return (inputs, await ForecastInputs.ReadAsync(scenario, final, each, _ => scenario, [], cancellation));
    }

    private void Present(ParseResult parsed, Presenter presenter, ForecastResults results)
    {
        bool scores = parsed.GetValue(_score);
        if (scores && results.Scored.IsEmpty)
        {
            presenter.Warn("Nothing is scored, since no outcome is known yet. Give an earlier --until, or --truth.");
        }

        string modelId = _submission.ModelId(parsed);
        string[] files = [.. results.Rounds.Select(round => presenter.Folder!.PathOf(ForecastTables.FileName(round, modelId)))];
        var report = new ForecastReport(results);
        presenter.Present(
            () => [.. report.Text(scores), .. files],
            json =>
            {
                json.Strings("files", files);
                if (scores)
                {
                    json.WriteScores(results);
                }
            },
            () => report.Build(modelId, scores));
    }

    /// <summary>With a table, a value of <c>--set</c> that is no number names a column.</summary>
    private (Scenario Scenario, LocationTable? Table) Load(ParseResult parsed)
    {
        if (parsed.GetValue(_table) is not { } path)
        {
            return (_scenario.Load(parsed), null);
        }

        string each = parsed.GetValue(_each) ?? throw new CommandException("--table needs --each");
        Dictionary<string, string> columns = [];
        Scenario scenario = _scenario.Apply(parsed, _scenario.Named(parsed), columns);
        string csv = ScenarioOptions.TableReader(new TableFile(path), parsed.InvocationConfiguration.Warn);
        return columns.Count > 0
            ? (scenario, new LocationTable(path, csv, each, columns))
            : throw new CommandException("--table needs --set NAME=COLUMN, such as --set N=population");
    }
}
