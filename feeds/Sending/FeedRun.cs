using EpiMpc.Client;
using EpiMpc.Control;
using EpiMpc.Feeds.Reading.Input;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Feeds;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Feeds.Sending;

/// <summary>Keeps a controller's run up to date with a feed.</summary>
internal sealed class FeedRun : IDisposable
{
    private readonly RunClient _driver;
    private readonly FeedOptions _options;
    private readonly Action<string> _warn;
    private readonly ConnectionOptions _controller;
    private readonly CancellationToken _cancellation;

    private FeedRun(
        RunClient driver, FeedClock clock, FeedOptions options, ConnectionOptions controller, Action<string> warn,
        CancellationToken cancellation)
    {
        _controller = controller;
        _cancellation = cancellation;
        _driver = driver;
        _options = options;
        _warn = warn;
        History = new FeedHistory(clock);
    }

    public FeedHistory History { get; }

    public string Id { get; private set; } = "";

    /// <summary>The posterior of the latest step; null if the controller gave none.</summary>
    public PosteriorSnapshot? Snapshot { get; private set; }

    /// <summary>How many steps the run had before it was opened here.</summary>
    public int StoredSteps { get; private set; }

    /// <summary>Starts the run, or takes up the stored one with its id, and sends what the sources hold.</summary>
    public static async Task<FeedRun> StartAsync(
        Scenario scenario,
        FeedSources sources,
        FeedOptions options,
        ConnectionOptions controller,
        Action<string> warn,
        CancellationToken cancellation)
    {
        Wire.OpenRun? stored = await StoredRuns.FindOpeningAsync(controller, options.RunId, cancellation);
        scenario = StoredScenario.Resolve(scenario, stored, warn);
        sources.SelectFor(scenario);
        List<NamedSeries> series = await sources.ReadAsync(cancellation);
        DateOnly? start = options.Start ?? scenario.Inference!.Feed?.Start;
        FeedClock clock = Publications.ClockFor(scenario, series, start, stored?.Feed?.TimeZero);
        Publications published = Usable(clock, series, options);

        // Without a risk the adaptive policy goes unnamed, so that a run which was stored without a policy still matches.
        PolicyKind policy = options.Policy ?? PolicyKinds.DefaultFor(scenario, ofReports: true);
        bool isUnnamed = policy == PolicyKind.Adaptive && scenario.Mpc.Risk is null;
        Wire.OpenRun open =
            RunMapping.ToMessage(scenario, options.RunId, isUnnamed ? PolicyKind.Default : policy, sendsReports: true);
        open.Feed = FeedMapping.ToMessage(sources.Selection, clock.Origin, clock.Start);
        var run = new FeedRun(new RunClient(controller, open, cancellation), clock, options, controller, warn, cancellation);
        try
        {
            await run.OpenAsync();
            await run.SendAsync(published);
            run.History.Hindcasts = LocationReplay.Hindcasts(published, cancellation);
            return run;
        }
        catch
        {
            run.Dispose();
            throw;
        }
    }

    /// <summary>Sends what is new or revised, and says whether there was any.</summary>
    /// <exception cref="ReadException">The series end before the run does.</exception>
    public Task<bool> UpdateAsync(IReadOnlyList<NamedSeries> series) => SendAsync(Usable(History.Clock, series, _options));

    public Task IdleAsync(TimeSpan duration) => _driver.IdleAsync(duration);

    public Task CloseAsync() => _driver.CloseAsync();

    public void Dispose() => _driver.Dispose();

    /// <exception cref="ReadException">No report is left to use.</exception>
    public static Publications Usable(FeedClock clock, IReadOnlyList<NamedSeries> series, FeedOptions options)
    {
        var all = new Publications(clock, series);
        Publications published = all.Until(options.Until);
        if (series[0].Series.IsDated == clock.IsDated && published.Reports().Count > 0)
        {
            return published;
        }

        string hint = clock.IsDated ? "; see --start" : "";
        throw new ReadException(series[0].Series.Origin, 0, options.Until is not null && all.Reports().Count > 0
            ? $"nothing had been published by --until; the first report came at {clock.Moment(all.FirstPublished)}"
            : $"there is no report after the model's start, {clock.Moment(0)}{hint}");
    }

    private async Task OpenAsync()
    {
        Wire.RunOpened opened = await _driver.OpenAsync();
        Id = opened.RunId;
        StoredSteps = (int)opened.NextStep;
        if (StoredSteps > 0)
        {
            using StoredRuns runs = await StoredRuns.ConnectAsync(_controller, _cancellation);
            foreach (Wire.StoredStep stored in runs.Steps(Id, 0, opened.NextStep))
            {
                History.Add(Answers.Step(History.Scenario, stored));
            }
        }
    }

    private async Task<bool> SendAsync(Publications published)
    {
        int before = History.Steps.Count;
        double reached = History.Steps is [.., var last] ? last.Time : -1;

        // A held-back tail takes the run past its last report, so the real figures may end before the run's time.
        double reported = History.Standing().Select(report => report.End).DefaultIfEmpty(-1).Max();
        if (published.Reports().Max(report => report.End) is var end && end < reported)
        {
            throw new ReadException(published.Series[0].Series.Origin, 0,
                $"the reports end at {History.Clock.Moment(end)}, but run {Id} has reached {History.Clock.Moment(reported)}");
        }

        History.SourceWarnings = [.. published.Warnings()];
        foreach (string warning in History.SourceWarnings)
        {
            _warn(warning);
        }

        foreach (double due in published.BatchTimes().SkipLast(1).Where(due => due > reached))
        {
            if (History.Difference(published.KnownAt(due)) is { IsEmpty: false } batch && batch.Time > reached)
            {
                await SendAsync(batch);
            }
        }

        if (History.Difference(published) is { IsEmpty: false } latest)
        {
            await SendAsync(latest);
        }

        bool hasNews = History.Steps.Count > before;
        if (hasNews || Snapshot is null)
        {
            Snapshot = await FetchSnapshotAsync();
        }

        return hasNews;
    }

    private async Task<PosteriorSnapshot?> FetchSnapshotAsync()
    {
        // A step that has no estimate says why itself.
        if (History.Steps is [] or [.., { Policy.Estimates.IsEmpty: true }])
        {
            return null;
        }

        if (await StoredRuns.FindPosteriorAsync(_controller, Id, _cancellation) is not { } answer)
        {
            _warn($"The controller at {_controller} is too old to give its posterior or to plan on commitments, "
                + "so there are no chances of a breach.");
            return null;
        }

        return answer.Step == History.Steps.Count - 1
            ? Answers.Posterior(answer) with { Start = History.Clock.Start }
            : throw new ControllerException($"another client has added to run {Id} meanwhile");
    }

    private async Task SendAsync(Batch batch)
    {
        // A later publication can withdraw the latest report, but a run's time cannot go back.
        batch = batch with { Time = Math.Max(batch.Time, History.Steps is [.., var last] ? last.Time : 0) };
        foreach (ControlVariable control in History.Scenario.Controls.Where(control => batch.Applied.Concat(batch.Committed).Any(
            span => span.Name == control.Name && (span.Value < control.Min || span.Value > control.Max))))
        {
            _warn($"feed.applied puts {control.Name} outside its bounds at times; check that it is in the control's units.");
        }

        Sample sample = Sample.OfReports(batch.Time, [], []) with
        {
            Reports = new ReportBatch(batch.Reports, batch.Applied) { Committed = batch.Committed },
        };
        _options.OnBatch?.Invoke(History.Clock.Moment(batch.Time));
        Policy policy = await _driver.StepAsync(History.Scenario, sample, History.Steps.Count);
        History.Add(new FeedStep(batch, policy));
    }
}
