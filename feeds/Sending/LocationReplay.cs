using System.Collections.Immutable;
using EpiMpc.Estimation.Blending;
using EpiMpc.Estimation.Data;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Forecasts;

namespace EpiMpc.Feeds.Sending;

/// <summary>What one round may use.</summary>
/// <param name="Until">What was published later is ignored; null for no limit.</param>
/// <param name="Reach">The file's time at which the reports of the most recent location then ended.</param>
internal sealed record RoundLimit(FeedLimit? Until, double Reach);

/// <summary>
/// Takes one location's publications through the estimator in the batches that a feed would send. The rounds share every batch
/// but their last, so a season costs about as much as its last round, and each round is what it would be alone.
/// </summary>
internal sealed class LocationReplay
{
    // A series that is more periods than this behind the other locations has stopped, and is not forecast.
    private const int MostPeriodsBehind = 4;

    private readonly Publications _all;
    private readonly CancellationToken _cancellation;
    private readonly FeedHistory _history;
    private ModelRun _run;
    private double _reached = double.NegativeInfinity;

    // The last round's batch is most often the next one that is due, and then it is not filtered again.
    private (Batch Batch, ModelRun From, ModelRun To)? _branch;

    private LocationReplay(Publications all, CancellationToken cancellation)
    {
        _all = all;
        _cancellation = cancellation;
        _history = new FeedHistory(all.Clock);
        _run = new ModelRun(all.Clock);
    }

    /// <summary>A pure function of the location's publications and the rounds.</summary>
    /// <param name="location">Its label.</param>
    /// <param name="all">Its series.</param>
    /// <param name="rounds">Earliest first.</param>
    /// <param name="cancellation">Abandons the work with an exception.</param>
    public static LocationForecasts Run(
        string location, Publications all, IReadOnlyList<RoundLimit> rounds, CancellationToken cancellation)
    {
        var replay = new LocationReplay(all, cancellation);
        LocationRound[] results = [.. rounds.Select(replay.Round)];
        ImmutableList<ModelForecast> hindcasts = results.All(round => round.Latest.IsEmpty) ? [] : Hindcasts(all, cancellation);
        return new LocationForecasts(
            location,
            all.Clock.Start is not null,
            [.. hindcasts, .. replay._run.Issued],
            [.. results.Select(round => round with { Earlier = round.Latest.IsEmpty ? 0 : hindcasts.Count + round.Earlier })]);
    }

    /// <summary>The forecasts that the history in the first publication would have given, had it come period by period.</summary>
    public static ImmutableList<ModelForecast> Hindcasts(Publications all, CancellationToken cancellation)
    {
        Publications backdated = all.Backdated();
        var replay = new LocationReplay(backdated, cancellation);
        replay.TakeAllButLast(backdated);
        return replay._run.Issued;
    }

    private static bool AreSame(Batch batch, Batch other) =>
        batch.Time == other.Time && batch.Reports.SequenceEqual(other.Reports)
        && batch.Applied.SequenceEqual(other.Applied) && batch.Committed.SequenceEqual(other.Committed);

    private LocationRound Round(RoundLimit limit)
    {
        Publications published = _all.Until(limit.Until);
        FeedClock clock = _all.Clock;
        if (published.Reports().Count == 0)
        {
            return new LocationRound(0, [], ["There is no forecast, since no report had been published."]);
        }

        TakeAllButLast(published);
        Batch batch = _history.Difference(published)!;
        double behind = clock.TimeOf(limit.Reach) - batch.Time;
        if (behind > MostPeriodsBehind * clock.Period)
        {
            return new LocationRound(0, [], [$"There is no forecast, since the reports end at {clock.Moment(batch.Time)}."]);
        }

        if (behind > ReportTable.Slack * clock.Period)
        {
            batch = Extended(batch, clock.TimeOf(limit.Reach));
        }

        ModelRun run = batch.IsEmpty ? _run : After(batch);
        return new LocationRound(
            run.Issued.Count - run.Latest.Length, run.Latest, [.. published.Warnings(), .. run.Posterior!.Warnings]);
    }

    /// <summary>Missing reports take a late location to the time of the others, so that all forecast the same periods.</summary>
    private Batch Extended(Batch batch, double time) => batch with
    {
        Time = time,
        Reports =
        [
            .. batch.Reports,
            .. _all.Clock.Scenario.Inference!.Observations.Select(seen => new SeriesReport(seen.Name, batch.Time, time, null)),
        ],
    };

    private void TakeAllButLast(Publications published)
    {
        foreach (double due in published.BatchTimes().SkipLast(1).Where(due => due > _reached))
        {
            _reached = due;
            if (_history.Difference(published.KnownAt(due)) is { IsEmpty: false } batch)
            {
                _run = After(batch);
                _history.Add(_run.StepOf(batch));
            }
        }
    }

    private ModelRun After(Batch batch)
    {
        if (_branch is not { } known || !ReferenceEquals(known.From, _run) || !AreSame(known.Batch, batch))
        {
            _branch = (batch, _run, _run.After(batch, _cancellation));
        }

        return _branch.Value.To;
    }
}
