using System.Collections.Immutable;
using EpiMpc.Feeds.Sending;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Forecasts;
using EpiMpc.Studies.Running;

namespace EpiMpc.Feeds.Forecasting;

/// <summary>What one round may use.</summary>
/// <param name="Until">What was published later is ignored; null for no limit.</param>
/// <param name="Reach">The file's time at which the reports of the most recent location then ended.</param>
internal sealed record RoundLimit(FeedLimit? Until, double Reach);

/// <summary>Every location's series and every round, read and checked before any fitting starts.</summary>
/// <param name="Locations">In the file's order. Each has its own scenario, in its clock.</param>
/// <param name="Rounds">Earliest first.</param>
internal sealed record ForecastInputs(
    ImmutableArray<(string Label, Publications Published)> Locations, ImmutableArray<RoundLimit> Rounds)
{
    /// <param name="scenario">Says which series to read.</param>
    /// <param name="options">Says where they are. Its own limit is not used.</param>
    /// <param name="each">The column of locations; null if the file is read as one, named like the scenario.</param>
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
        List<(string Label, List<NamedSeries> Series)> read = each is null
            ? [(scenario.Name, await sources.ReadAsync(cancellation))]
            : await sources.ReadEachAsync(each, cancellation);
        DateOnly? start = options.Start ?? scenario.Inference!.Feed?.Start;
        ImmutableArray<(string Label, Publications Published)> locations =
        [
            .. from location in read
               let clock = Publications.ClockFor(scenarioOf(location.Label), location.Series, start, origin: null)
               select (location.Label, new Publications(clock, location.Series)),
        ];
        return new ForecastInputs(locations, [.. rounds.Select(until => new RoundLimit(until, ReachBy(until)))]);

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

    /// <summary>Fits these locations, and gives their results as they come. No result depends on which others are fitted.</summary>
    public IEnumerable<(int Index, LocationForecasts Result)> Fit(
        IEnumerable<int> locations, int threads, CancellationToken cancellation) => Workers.Map(
        locations,
        threads,
        (i, stop) => (i, LocationReplay.Run(Locations[i].Label, Locations[i].Published, Rounds, stop)),
        cancellation);

    private static IEnumerable<double> EndBy(Publications all, FeedLimit? until)
    {
        FeedClock clock = all.Clock;
        return all.Until(until).Reports() is [_, ..] reports ? [clock.FileTime(reports.Max(report => report.End))] : [];
    }
}
