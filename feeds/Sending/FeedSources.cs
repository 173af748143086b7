using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Feeds.Reading.Rows;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using static EpiMpc.UserText;

namespace EpiMpc.Feeds.Sending;

/// <summary>One series of a feed. It reports an observation, or serves only to say what was applied.</summary>
internal sealed record NamedSeries(string Name, Observation? Observation, Series Series);

/// <summary>Finds each series that a scenario needs in its file.</summary>
internal sealed class FeedSources : IDisposable
{
    private readonly Dictionary<string, Source> _sources = [];
    private readonly List<(string Name, Observation? Observation, Source Source, ReadOptions Options)> _series = [];
    private readonly FeedOptions _options;

    // The indexed name of each series that is an element of one.
    private Dictionary<string, string> _families = [];

    public FeedSources(Scenario scenario, FeedOptions options)
    {
        _options = options;
        SelectFor(scenario);
    }

    public bool IsRemote => _sources.Values.Any(source => source.IsRemote);

    /// <summary>Which rows and columns are read, and how they are combined, whatever the files are called.</summary>
    public string Selection => string.Join("; ", _series.Select(series =>
        $"{series.Name}: {series.Options.Value} {string.Join(' ', series.Options.Where.Order(StringComparer.Ordinal))}".Trim()
        + Combination(series.Options)));

    /// <summary>By column, the value that every series' rows must have.</summary>
    public Dictionary<string, string> CommonFilters() => _series[0].Options.Where
        .Where(filter => _series.All(series => series.Observation is null || series.Options.Where.Contains(filter)))
        .Select(filter => filter.Split('=', 2, StringSplitOptions.TrimEntries)).DistinctBy(filter => filter[0])
        .ToDictionary(filter => filter[0], filter => filter[^1]);

    /// <summary>Chooses the series that a scenario needs. What has been fetched is kept.</summary>
    public void SelectFor(Scenario scenario)
    {
        _series.Clear();
        Dictionary<string, Observation> observations = (scenario.Inference?.Observations ?? []).ToDictionary(seen => seen.Name);
        List<(string Name, ReadOptions Options)> wanted = Wanted(scenario);
        string[] names = [.. wanted.Select(series => series.Name)];
        _families = (scenario.Inference?.Feed?.Series ?? []).Where(series => series.Family is not null)
            .ToDictionary(series => series.Name, series => series.Family!);
        if (_options.Files.Keys.FirstOrDefault(name => !names.Contains(name) && !_families.ContainsValue(name)) is { } unknown)
        {
            throw new InputException($"--file: the scenario has no series {Quote(unknown)}{NearestName.Hint(unknown, names)}");
        }

        string[] shared = [.. names.Where(name => OwnFile(name) is null)];
        if (shared.Length == 0)
        {
            throw new InputException(
                $"--file gives every series a file, so {Quote(Secrets.Hide(_options.Location))} would not be read");
        }

        if (shared.Length > 1 && _options is not { Detects: false, Overrides: { Value: null, Kind: null, AddedColumns: [] } })
        {
            throw new InputException($"{(_options.Overrides.AddedColumns.IsEmpty ? "" : "--add, ")}--value, --kind and --detect "
                + $"are for one series, but the file has {shared.Length} "
                + $"({string.Join(", ", shared)}): change feed.series, or give the others a file with --file NAME=FILE");
        }

        double until = _options.Until?.Date?.DayNumber ?? _options.Until?.Time ?? double.PositiveInfinity;
        double start = (_options.Start ?? scenario.Inference!.Feed?.Start)?.DayNumber ?? double.NegativeInfinity;
        Dictionary<string, string> longFormHints = LongFormHints(scenario);
        foreach ((string name, ReadOptions declared) in wanted)
        {
            string location = OwnFile(name) ?? _options.Location;
            Source source = _sources.GetValueOrDefault(location) ?? (_sources[location] = Open(location));
            ReadOptions read = declared;
            if (shared.Contains(name))
            {
                read = Override(_options.Detects ? new() : declared, _options.Overrides);
            }

            Observation? observation = observations.GetValueOrDefault(name);
            SeriesKind? kind = read.Kind ?? (observation is { IsCount: true } ? null : SeriesKind.Prevalence);
            string? hint = shared is [var only] && only == name && !_options.Detects && declared is not { Time: [], Value: null }
                ? " (the scenario's feed.series names columns; for another publisher's file, give --detect)"
                : longFormHints.GetValueOrDefault(name);

            // A measure that was applied may really end at once, so its final zeros are true.
            read = read with { DropLast = read.DropLast ?? (observation is null ? 0 : null) };
            read = read with { Kind = kind, WarnsAfter = start, WarnsUntil = until, ColumnHint = hint };
            _series.Add((name, observation, source, read));
        }
    }

    /// <summary>Fetches every source, and says whether any may have changed.</summary>
    public async Task<bool> RefreshAsync(CancellationToken cancellation)
    {
        bool hasChanged = false;
        foreach (Source source in _sources.Values)
        {
            hasChanged |= await source.RefreshAsync(cancellation);
        }

        return hasChanged;
    }

    /// <summary>Reads what was last fetched.</summary>
    public Task<List<NamedSeries>> ReadAsync(CancellationToken cancellation) => ReadAsync(null, new KeptSheets(), cancellation);

    /// <summary>Reads the series once for each value of a column, in order of appearance.</summary>
    public async Task<List<(string Label, List<NamedSeries> Series)>> ReadEachAsync(string column, CancellationToken cancellation)
    {
        var kept = new KeptSheets();
        (_, _, Source source, ReadOptions first) = _series[0];

        // The scenario's own choice of a value gives way, but the user's narrows the list.
        first = first with
        {
            Where = first.Where.RemoveAll(each => IsOn(column, each) && !_options.Overrides.Where.Contains(each)),
        };
        List<(string, List<NamedSeries>)> all = [];
        foreach (string label in await SeriesReader.LabelsAsync(source, first, column, kept, cancellation))
        {
            all.Add((label, await ReadAsync((column, label), kept, cancellation)));
        }

        return all;
    }

    private static bool IsOn(string column, string filter) =>
        filter.Split('=')[0].Trim().Equals(column, StringComparison.OrdinalIgnoreCase);

    private async Task<List<NamedSeries>> ReadAsync(
        (string Column, string Label)? only, KeptSheets kept, CancellationToken cancellation)
    {
        List<NamedSeries> all = [];
        foreach ((string name, Observation? observation, Source source, ReadOptions declared) in _series)
        {
            ReadOptions options = only is var (column, label)
                ? declared with { Where = [.. declared.Where.Where(filter => !IsOn(column, filter)), $"{column}={label}"] }
                : declared;
            KeptSheets? shared = only is not null || _families.ContainsKey(name) ? kept : null;
            Series series = await SeriesReader.ReadAsync(source, options, shared, cancellation);
            series = observation is null ? series : ObservationFit.Check(series, observation, options);
            all.Add(all is [var first, ..] && first.Series.IsDated != series.IsDated
                ? throw new ReadException(series.Origin, 0, $"only one of {Quote(first.Name)} and {Quote(name)} has dates")
                : new NamedSeries(name, observation, series));
        }

        return all;
    }

    public void Dispose()
    {
        foreach (Source source in _sources.Values)
        {
            source.Dispose();
        }
    }

    /// <summary>Without <c>feed.series</c>, each element of an indexed observation needs a column of its own.</summary>
    private Dictionary<string, string> LongFormHints(Scenario scenario) => scenario.Families
        .Where(family => family.Kind == FamilyKind.Observation)
        .SelectMany(family => family.Elements, (family, name) => (family, name))
        .ToDictionary(each => each.name, each => _families.ContainsKey(each.name)
            ? $" (in feed.series, 'columns: {{{each.family.Dimensions[0].Name}: COLUMN}}' names the column of an index's labels)"
            : $" (if each label has its own rows, put '{each.family.Declaration()}: {{value: COLUMN}}' under feed.series)");

    private string? OwnFile(string series) =>
        _options.Files.GetValueOrDefault(series) ?? _options.Files.GetValueOrDefault(_families.GetValueOrDefault(series, series));

    private Source Open(string location)
    {
        if (_options.Fetch.Headers.Count == 0 || Download.AddressOf(location) is not { } address)
        {
            return new Source(location, _options.Fetch);
        }

        Uri? origin = Download.AddressOf(_options.Location);
        if (origin is null && _options.Files.Values.Select(Download.AddressOf).OfType<Uri>()
            .Any(other => !Credentials.HaveSameOrigin(other, address)))
        {
            throw new InputException("--header is for one origin, but --file names several; make one of them FILE_OR_URL");
        }

        bool isOfOrigin = Credentials.HaveSameOrigin(address, origin ?? address);
        return new Source(location, isOfOrigin ? _options.Fetch : _options.Fetch with { Headers = [] });
    }

    private static List<(string Name, ReadOptions Options)> Wanted(Scenario scenario)
    {
        if (scenario.Inference is not { Observations: [_, ..] observations } inference)
        {
            throw new ScenarioException(scenario.Origin, 0, "the scenario has no 'observations', so it cannot take a feed; "
                + "add them to say what the file counts, as the built-in scenario outbreak does");
        }

        FeedSeries[] listed =
            inference.Feed is { } feed ? [.. feed.Series, .. feed.Applied.Select(done => done.Series).OfType<FeedSeries>()] : [];
        List<(string, ReadOptions)> wanted = [.. listed.Select(series => (series.Name, ReadOptions.From(series)))];
        return observations.Any(seen => listed.Any(series => series.Name == seen.Name)) ? wanted :
        [
            .. observations.Select(seen => (seen.Name, new ReadOptions { Value = observations.Length > 1 ? seen.Name : null })),
            .. wanted,
        ];
    }

    /// <summary>Empty without these options, so that a stored run that has none is recognised.</summary>
    private static string Combination(ReadOptions options) => string.Concat(
        string.Concat(options.AddedColumns.Order(StringComparer.Ordinal).Select(column => $" --add {column}")),
        options.Rows is { } rows ? $" --rows {rows.ToString().ToLowerInvariant()}" : "",
        options is { Rows: not null, Weeks: { } weeks } ? $" --weeks {weeks.ToString().ToLowerInvariant()}" : "",
        options.TimeZone is { } zone ? $" --time-zone {zone}" : "");

    // Another time column means another layout, to which the scenario's filters and formats do not apply.
    private static ReadOptions Override(ReadOptions declared, ReadOptions given)
    {
        ReadOptions kept = given.Time.IsEmpty || given.Time.SequenceEqual(declared.Time)
            ? declared
            : new() { Time = given.Time, Value = declared.Value, AddedColumns = declared.AddedColumns, Kind = declared.Kind };
        if (given.Rows == RowRule.Count || !given.AddedColumns.IsEmpty)
        {
            // These say what the values are, in place of the scenario's columns.
            kept = kept with { Value = null, AddedColumns = [], Kind = null };
        }

        return kept with
        {
            Value = given.Value ?? kept.Value,
            Kind = given.Kind ?? (given.Value is null || given.Value == kept.Value ? kept.Kind : null),
            Where = [.. kept.Where.Where(filter => !given.Where.Select(Column).Contains(Column(filter))), .. given.Where],
            Weeks = given.Weeks ?? kept.Weeks,
            DateFormat = given.DateFormat ?? kept.DateFormat,
            Sheet = given.Sheet ?? kept.Sheet,
            DatesMarkStart = given.DatesMarkStart ?? kept.DatesMarkStart,
            AsOf = given.AsOf ?? kept.AsOf,
            TriangleHoldsTotals = given.TriangleHoldsTotals ?? kept.TriangleHoldsTotals,
            DecimalMark = given.DecimalMark ?? kept.DecimalMark,
            Encoding = given.Encoding ?? kept.Encoding,
            Rows = given.Rows ?? kept.Rows,
            AddedColumns = given.AddedColumns.IsEmpty && given.Value is null ? kept.AddedColumns : given.AddedColumns,
            DropLast = given.DropLast ?? kept.DropLast,
            Excluded = [.. kept.Excluded, .. given.Excluded],
            MissingTexts = [.. kept.MissingTexts, .. given.MissingTexts],
            Blank = given.Blank ?? kept.Blank,
            TimeZone = given.TimeZone ?? kept.TimeZone,
        };

        static string Column(string filter) => filter.Split('=')[0];
    }
}
