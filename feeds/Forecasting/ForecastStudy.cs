using System.Collections.Concurrent;
using System.Collections.Immutable;
using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Sending;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Forecasts;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.Scoring;
using EpiMpc.Studies.Sharding;
using EpiMpc.Studies.Submissions;

namespace EpiMpc.Feeds.Forecasting;

/// <summary>All of a forecast but the fitting: the checks that come before it, and the submissions and scores after.</summary>
internal sealed class ForecastStudy
{
    private readonly Scenario _scenario;
    private readonly ForecastInputs _inputs;
    private readonly ForecastInputs _truth;
    private readonly IReadOnlyDictionary<string, string> _targets;
    private readonly HubRound[]? _hubRounds;
    private readonly Action<string> _warn;

    /// <param name="scenario">Without any location's own values.</param>
    /// <param name="inputs">What is fitted.</param>
    /// <param name="truth">Where the outcomes are, which may be the inputs.</param>
    /// <param name="targets">By observation, the name to submit it under.</param>
    /// <param name="hub">The rules to keep, if any.</param>
    /// <param name="warn">Hears of what is left out, and of the warnings of the files and the estimator.</param>
    /// <exception cref="ScenarioException">The hub would reject the result, whatever the forecasts.</exception>
    public ForecastStudy(
        Scenario scenario, ForecastInputs inputs, ForecastInputs truth, IReadOnlyDictionary<string, string> targets, Hub? hub,
        Action<string> warn)
    {
        _scenario = scenario;
        _inputs = inputs;
        _truth = truth;
        _targets = targets;
        _warn = warn;
        hub = hub is null ? null : hub with { Each = inputs.Each, Filters = inputs.Filters };
        _hubRounds = hub is null ? null : [.. inputs.Rounds.Select(round => RoundOf(hub, round))];
        string[] labels = [.. inputs.Locations.Select(location => location.Label)];
        if (_hubRounds?.SelectMany(round => round.UnlistedLocations(labels)).Distinct().ToArray() is [_, ..] unlisted)
        {
            warn($"Left out, since the hub does not list them: {LocationLabels.Listed(unlisted)}.");
        }
    }

    /// <summary>The fitting, as work that can be split into shards. Names, the hub and the outcomes come in after it.</summary>
    public IndexedWork Work => IndexedWork.On(_scenario, "forecast", "location", _inputs.Locations.Length)
        .With("the build of EpiMpc's readers", typeof(ForecastStudy).Module.ModuleVersionId)
        .With("--until", _inputs.Rounds.Select(round => round.Until))
        .With("--start", _inputs.Locations.Select(location => location.Published.Clock.Start).Distinct())
        .With("the locations' parameters", _inputs.Locations.Select(location => location.Published.Clock.Scenario.Overrides))
        .With("the data", _inputs.Locations.Select(location => $"{Digest(location.Published)} {location.Label}"));

    private FeedClock Clock => _inputs.Locations[0].Published.Clock;

    /// <param name="locations">Every location's fit, in the order of the inputs.</param>
    /// <param name="threads">How many rounds to work on at once.</param>
    /// <param name="cancellation">Abandons the work.</param>
    /// <exception cref="NoSolutionException">A round has no forecast.</exception>
    /// <exception cref="ScenarioException">The hub would reject a round.</exception>
    public ForecastResults Finish(LocationForecasts[] locations, int threads, CancellationToken cancellation)
    {
        PassOnWarnings(locations);
        var outcomes = new ConcurrentDictionary<(string, string), ReportedSeries>();
        var rounds = Workers.Map(Enumerable.Range(0, _inputs.Rounds.Length), threads, Round, cancellation)
            .OrderBy(round => round.Index).GroupBy(round => round.Submission.Id).ToArray();
        foreach (var repeated in rounds.Where(round => round.Count() > 1))
        {
            _warn($"{repeated.Count()} values of --until give the round of {repeated.Key}; its file is from the latest of them.");
        }

        return new ForecastResults(
            _scenario, locations[0].IsDated, [.. rounds.Select(round => round.Last().Submission)],
            [.. rounds.SelectMany(round => round.Last().Scored)], KnownBy(_inputs.Rounds[^1]), Final);

        (int Index, Submission Submission, ScoredForecast[] Scored) Round(int index, CancellationToken stop)
        {
            Submission submission = Submit(locations, index);
            return (index, submission, [.. ScoredForecast.Of(submission, KnownBy(_inputs.Rounds[index]), Final)]);
        }

        ReportedSeries Final(string location, string name) =>
            outcomes.GetOrAdd((location, name), _ => Reported(_truth, location, name, until: null));
    }

    // Where a figure stands in its file, and what the file is called, change no forecast.
    private static string Digest(Publications published) =>
        IndexedWork.DigestOf(string.Join('\n', published.Series.SelectMany(one => Contents(one.Series))));

    private static IEnumerable<string> Contents(Series series) => series.Versions
        .Select(at => $"{at.Start} {at.End} {at.Value} {at.AsOf} {at.Below} {at.Above} {at.IsHeldBack} {at.Mark}")
        .Prepend($"{series.Kind} {series.Step} {series.DropLast} {series.Blank}");

    private static ReportedSeries Reported(ForecastInputs source, string location, string name, FeedLimit? until)
    {
        string? label = source.Each is null
            ? source.Locations[0].Label
            : LocationLabels.Find(source.Locations.Select(each => each.Label), location);
        if (label is null)
        {
            return new ReportedSeries([], isCount: true);
        }

        Publications published = source.Locations.First(each => each.Label == label).Published.Until(until);
        NamedSeries one = published.Series.First(each => each.Name == name && each.Observation is not null);
        bool isCount = one.Observation!.IsCount;
        ImmutableArray<SeriesPoint> points = isCount ? one.Series.Counts() : one.Series.Points;
        return new ReportedSeries(
            [.. points.Select(point => new SeriesReport(name, Position(point.Start), Position(point.End), point.Value))],
            isCount);

        double Position(double time) => published.Clock.Position(published.Clock.TimeOf(time));
    }

    private Func<string, string, ReportedSeries> KnownBy(RoundLimit round) =>
        (location, name) => Reported(_inputs, location, name, round.Until);

    private HubRound RoundOf(Hub hub, RoundLimit round)
    {
        if (Clock.Start is null)
        {
            throw new InputException("--hub needs dates, and the file has none; --start DATE gives that of t = 0");
        }

        IEnumerable<SeriesPoint> points =
            _inputs.Locations.SelectMany(location => location.Published.Series).Where(one => one.Observation is not null)
                .SelectMany(one => one.Series.Versions);
        int reach = (int)Math.Round(Clock.Position(Clock.TimeOf(round.Reach)));
        int today = round.Until switch
        {
            null => points.Max(point => point.AsOf?.DayNumber ?? 0),
            { Date: { } date } => date.DayNumber,
            _ => (int)Math.Round(Clock.Position(Clock.TimeOf(round.Until.Time))),
        };
        return hub.RoundFor(_targets, reach, today);
    }

    private Submission Submit(LocationForecasts[] locations, int index)
    {
        ForecastRound round = ForecastRound.Of(locations, index);
        round = round with { Series = round.Series.RemoveAll(series => !_targets.ContainsKey(series.Model.Name)) };
        if (round.Series.IsEmpty)
        {
            string cause = locations.SelectMany(location => location.Rounds[index].Warnings).LastOrDefault() ?? "";
            throw new NoSolutionException($"no location has a forecast{Of(_inputs.Rounds[index])}. {cause}".TrimEnd());
        }

        return round.Series.FirstOrDefault(series => !series.Periods.All(period => period.Quantiles.All(double.IsFinite))) switch
        {
            { } broken => throw new NoSolutionException(
                $"the forecast of {UserText.Quote(broken.Location)}{Of(_inputs.Rounds[index])} is not finite"),
            _ => _hubRounds?[index].Submit(round) ?? Submission.Of(round, _targets),
        };
    }

    private static string Of(RoundLimit round) => round.Until switch
    {
        null => "",
        { Date: { } date } => $" for --until {FeedClock.Iso(date)}",
        _ => $" for --until {UserText.Number(round.Until.Time)}",
    };

    // Those of earlier rounds have mostly stopped holding, and a warning that many locations share is said once.
    private void PassOnWarnings(LocationForecasts[] locations)
    {
        IEnumerable<IGrouping<string, string>> warnings = locations
            .SelectMany(each => each.Rounds[^1].Warnings.Distinct(), (each, warning) => (each.Location, Warning: warning))
            .GroupBy(each => each.Warning, each => each.Location);
        foreach (IGrouping<string, string> warning in warnings)
        {
            _warn(_inputs.Each is null ? warning.Key : $"{_inputs.Each} {LocationLabels.Listed([.. warning])}: {warning.Key}");
        }

        int[] gaps = [.. locations.Select(location => location.Rounds.Count(round => round.Latest.IsEmpty))];
        if (gaps.Sum() > 0)
        {
            string[] lacking = [.. locations.Where((_, i) => gaps[i] > 0).Select(location => location.Location)];
            _warn($"No forecast could be made {Wording.Count(gaps.Sum(), "time")}, for {LocationLabels.Listed(lacking)}.");
        }
    }
}
