using System.CommandLine;
using System.Text;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Feeds.Forecasting;
using EpiMpc.Feeds.Sending;
using EpiMpc.Reports.Forecasts;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Forecasts;

namespace EpiMpc.Cli.Commands;

/// <summary>Makes a forecast hub's submission, or a season of them, from a surveillance file.</summary>
internal sealed class ForecastCommand : Command
{
    public static readonly string[] Examples =
    [
        "forecast outbreak examples/simulated-outbreak.csv",
        "forecast flu-us admissions.csv --each location --table locations.csv --set N=population --target \"wk inc flu hosp\"",
    ];

    private readonly ScenarioOptions _scenario;
    private readonly ReadFlags _read;
    private readonly FetchFlags _fetch;

    private readonly Argument<string> _file =
        new("FILE_OR_URL") { Description = "A file, an HTTP(S) address, or - for standard input." };

    private readonly Option<string?> _each =
        ValueOption.Name("--each", "COLUMN", "Fit a series for each value of this column.", "a column");

    private readonly Option<string?> _table = ValueOption.Name(
        "--table", "FILE", "A row for each value of --each; --set NAME=COLUMN takes a parameter from it.", "a file");

    private readonly Option<string[]> _until =
        ScenarioOptions.Assignments("--until", "DATE", "Make a round from what had been published by this day.");

    private readonly Option<string?> _target =
        ValueOption.Name("--target", "NAME", "What the hub calls the series. [default: the observation's name]", "a name");

    private readonly Option<string> _modelId = ValueOption.Create<string>(
        "--model-id", "TEAM-MODEL", "The end of each file's name.", "two words of letters, digits and _, joined by -",
        ParseModelId, "EpiMpc-blend");

    private readonly Option<DateOnly?> _start = ValueOption.Create<DateOnly?>(
        "--start", "DATE", "The date of t = 0, in place of feed.start.", "a date such as 2020-02-23", FeedCommand.ParseDate, null);

    private readonly Option<bool> _detect =
        new("--detect") { Description = "Ignore what the scenario says of the file's layout, and find it as read does." };

    private readonly Option<string?> _out = OutputFolder.Option("The folder for the forecasts. [default: epimpc-out/NAME]");

    public ForecastCommand(string name)
        : base(name, "Forecast every location in a surveillance file, in the layout of forecast hubs.")
    {
        _scenario = new ScenarioOptions(this);
        Arguments.Add(_file);
        Array.ForEach<Option>([_each, _table, _until, _target, _modelId, _out, _start, _detect], Options.Add);
        _read = new ReadFlags(this);
        _fetch = new FetchFlags(this);
        SetAction(ExecuteAsync);
    }

    private static bool ParseModelId(string text, out string id) => (id = text).Split('-') is [_, _] words
        && words.All(word => word.Length > 0 && word.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '_' or '+'));

    private static FeedLimit LimitOf(string text) => FeedCommand.ParseLimit(text, out FeedLimit? limit)
        ? limit!
        : throw new CommandException(
            $"--until must be a date such as 2020-10-25 or, for a file without dates, a number, not {UserText.Quote(text)}");

    private async Task<int> ExecuteAsync(ParseResult parsed, CancellationToken cancellation)
    {
        (Scenario scenario, LocationTable? table) = Load(parsed);
        string? target = parsed.GetValue(_target);
        if (target is not null && scenario.Inference?.Observations.Length > 1)
        {
            throw new CommandException("--target names one series, but the scenario has several observations");
        }

        string file = parsed.GetRequiredValue(_file);
        var options = new FeedOptions(file)
        {
            Overrides = _read.Read(parsed),
            Fetch = _fetch.Read(parsed, file),
            Detects = parsed.GetValue(_detect),
            Start = parsed.GetValue(_start),
        };
        ForecastInputs inputs = await ForecastInputs.ReadAsync(
            scenario, options, parsed.GetValue(_each), location => table?.Apply(scenario, location) ?? scenario,
            [.. (parsed.GetValue(_until) ?? []).Select(LimitOf)], cancellation);
        OutputFolder folder = OutputFolder.Open(parsed.GetValue(_out) ?? OutputFolder.DefaultFor(scenario.Name));
        LocationForecasts[] locations =
        [
            .. inputs.Fit(Enumerable.Range(0, inputs.Locations.Length), Environment.ProcessorCount, cancellation)
                .OrderBy(each => each.Index).Select(each => each.Result),
        ];
        string[] warnings =
            [.. locations.SelectMany(each => each.Rounds[^1].Warnings.Select(warning => $"{each.Location}: {warning}"))];
        Array.ForEach(warnings, parsed.InvocationConfiguration.Warn);
        List<string> files = [];
        foreach (ForecastRound round in inputs.Rounds.Select((_, k) => ForecastRound.Of(locations, k)))
        {
            var hub = new HubTable(round.Series.IsEmpty ? throw new NoSolutionException("a round has no forecast") : round, target);
            string name = hub.FileName(parsed.GetRequiredValue(_modelId));
            folder.Write(name, stream =>
            {
                using var writer = new StreamWriter(stream, new UTF8Encoding(encoderShouldEmitUTF8Identifier: false));
                hub.Build().WriteCsv(writer);
            });
            files.Add(folder.PathOf(name));
        }

        Present(parsed, scenario, files, warnings);
        return ExitCode.Done;
    }

    private void Present(ParseResult parsed, Scenario scenario, List<string> files, string[] warnings)
    {
        if (!_scenario.WantsJson(parsed))
        {
            files.ForEach(file => parsed.InvocationConfiguration.Output.WriteLine(UserText.Escape(file)));
            return;
        }

        JsonOutput.Print(json =>
        {
            json.WriteString("scenario", scenario.Name);
            json.Strings("warnings", warnings);
            json.Strings("files", files);
        });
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
