using System.Collections.Immutable;
using EpiMpc.Feeds.Sending;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Forecasts;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.Submissions;

namespace EpiMpc.Feeds.Forecasting;

/// <summary>Every location's series and every round, read and checked before any fitting starts.</summary>
/// <param name="Locations">In the file's order. Each has its own scenario, in its clock.</param>
/// <param name="Rounds">Earliest first.</param>
internal sealed record ForecastInputs(
    ImmutableArray<(string Label, Publications Published)> Locations, ImmutableArray<RoundLimit> Rounds)
{
    /// <summary>The column of locations; null if the file is read as one.</summary>
    public string? Each { get; private init; }

    /// <summary>By column, the value that all the rows have, by the scenario's choice or the user's.</summary>
    public IReadOnlyDictionary<string, string> Filters { get; private init; } = ImmutableDictionary<string, string>.Empty;

    /// <param name="scenario">Says which series to read.</param>
    /// <param name="options">Says where they are. Its own limit is not used.</param>
    /// <param name="each">The column of locations; null if the file is read as one.</param>
    /// <param name="scenarioOf">The scenario for a location.</param>
    /// <param name="limits">One for each round; empty for one round with all that there is.</param>
    /// <param name="cancellation">Abandons the reading.</param>
    /// <exception cref="InputException">The file cannot be read, or some round has nothing to go by.</exception>
    public static async Task<ForecastInputs> ReadAsync(
        Scenario scenario, FeedOptions options, string? each, Func<string, Scenario> scenarioOf, IEnumerable<FeedLimit> limits,
        CancellationToken cancellation)
    {
        FeedLimit?[] rounds = [.. limits.Distinct().OrderBy(limit => limit.Date?.DayNumber ?? limit.Time).DefaultIfEmpty()];
        using var sources = new FeedSources(scenario, options with { Until = rounds[^1] });
        Dictionary<string, string> filters = sources.CommonFilters();
        List<(string Label, List<NamedSeries> Series)> read = each is null
            ? [(LabelOf(filters) ?? scenario.Name, await sources.ReadAsync(cancellation))]
            : await sources.ReadEachAsync(each, cancellation);
        DateOnly? start = options.Start ?? scenario.Inference!.Feed?.Start;
        ImmutableArray<(string Label, Publications Published)> locations =
        [
            .. from location in read
               let clock = Publications.ClockFor(scenarioOf(location.Label), location.Series, start, origin: null)
               select (location.Label, new Publications(clock, location.Series)),
        ];
        return new ForecastInputs(locations, [.. rounds.Select(until => new RoundLimit(until, ReachBy(until)))])
        {
            Each = each,
            Filters = filters,
        };

        double ReachBy(FeedLimit? until)
        {
            double[] ends = [.. locations.SelectMany(location => EndBy(location.Published, until))];
            if (ends.Length == 0)
            {
                // With no report anywhere, the first location says why as a feed would.
                FeedRun.Usable(locations[0].Published.Clock, locations[0].Published.Series, options with { Until = until });
            }

            return ends.Max();
        }
    }

    /// <summary>Fits these locations, and gives their results as they come. None depends on which others are fitted.</summary>
    public IEnumerable<(int Index, LocationForecasts Result)> Fit(
        IEnumerable<int> locations, int threads, CancellationToken cancellation) =>
        Workers.Map(locations, threads, (i, stop) => (i, Fit(i, stop)), cancellation);

    private static string? LabelOf(Dictionary<string, string> filters) =>
        filters.Count == 1 ? filters.Values.Single() : filters.GetValueOrDefault(Submission.LocationColumn);

    private LocationForecasts Fit(int index, CancellationToken cancellation)
    {
        (string label, Publications published) = Locations[index];
        try
        {
            return LocationReplay.Run(label, published, Rounds, cancellation);
        }
        catch (InputException fault) when (Each is not null)
        {
            throw new InputException($"{Each} {UserText.Quote(label)}: {fault.Message}");
        }
    }

    private static IEnumerable<double> EndBy(Publications all, FeedLimit? until)
    {
        FeedClock clock = all.Clock;
        return all.Until(until).Reports() is [_, ..] reports ? [clock.FileTime(reports.Max(report => report.End))] : [];
    }
}
