using System.Collections.Immutable;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation;

/// <summary>What the reports so far say of a scenario's states and parameters: a pure function of the batches.</summary>
internal sealed class Belief
{
    /// <summary>This many recent checkpoints are kept, and one in this many of the older, for revisions to start from.</summary>
    private const int Kept = 32;

    /// <summary>How many of the reports before a failure may be to blame for it.</summary>
    private const int Suspected = 32;
    private readonly FilterModel _model;
    private readonly FilterEffort _effort;
    private readonly History _history;

    private Belief(FilterModel model, FilterEffort effort, History history, Gaussian now)
    {
        (_model, _effort, _history) = (model, effort, history);
        State = [.. model.Scenario.States.Select((_, i) => model.Coordinates[i].ValueAt(now.Mean[i]))];
        Parameters = model.Parameters.ToDictionary(
            each => each.Settings.Name, each => model.Coordinates[each.Index].ValueAt(now.Mean[each.Index]));
    }

    /// <summary>The time of the latest batch; 0 before the first.</summary>
    public double Time { get; private init; }

    /// <summary>The state to plan from, at <see cref="Time"/>, in the scenario's order.</summary>
    public ImmutableArray<double> State { get; }

    /// <summary>The estimated parameters to plan on, ready for <see cref="Scenario.WithParameters"/>.</summary>
    public IReadOnlyDictionary<string, double> Parameters { get; }

    /// <summary>Oldest first: at each time of a report that the latest batch brought or changed, and at its own time.</summary>
    public ImmutableArray<StateEstimate> Estimates { get; private init; } = [];

    /// <summary>For each observation, its next four periods.</summary>
    public ImmutableArray<ReportForecast> Forecasts { get; private init; } = [];

    /// <summary>For people: the cautions that the latest batch gave cause for.</summary>
    public ImmutableArray<string> Warnings { get; private init; } = [];

    /// <exception cref="EvidenceException">The scenario has no observations.</exception>
    /// <exception cref="NoSolutionException">The model is not finite at its priors.</exception>
    public static Belief Prior(Scenario scenario, FilterEffort? effort = null)
    {
        if (scenario.Inference is not { Observations.IsEmpty: false })
        {
            throw new EvidenceException("reports", "the scenario has no 'observations', so it cannot take reports");
        }

        (FilterModel model, AppliedHistory applied) = (FilterModel.Of(scenario), AppliedHistory.Baseline(scenario));
        effort ??= new FilterEffort();
        Checkpoint first = new Filter(model, effort, new Propagator(model, CancellationToken.None), applied).Open();
        var history = new History(Ledger.Empty, applied, [first], [.. model.Series.Select(_ => ReportingTriangle.Empty)]);
        return new Belief(model, effort, history, first.Posterior);
    }

    /// <summary>The belief after one more batch, which may be empty and may have the time of the one before.</summary>
    /// <exception cref="EvidenceException">The batch is wrong, or earlier than the one before.</exception>
    /// <exception cref="NoSolutionException">The model cannot be integrated, and no report is to blame.</exception>
    public Belief After(
        double time, IReadOnlyList<SeriesReport> reports, IReadOnlyList<AppliedSpan> applied, CancellationToken cancellation)
    {
        BatchCheck.Run(_model.Scenario, time, reports, applied);
        if (time < Time)
        {
            throw new EvidenceException(
                "time", FormattableString.Invariant($"{time} is before the previous sample's {Time}"), isOutOfOrder: true);
        }

        History history = Record(reports, applied);
        (double failedAt, int count) = (double.NegativeInfinity, 0);
        while (true)
        {
            double reached = 0;
            try
            {
                return Conclude(time, history, at => reached = at, cancellation);
            }
            catch (NoSolutionException)
            {
                // Ever more reports are set aside until the filter gets further, so that no figure can stop a run for good.
                (failedAt, count) = reached > failedAt ? (reached, 1) : (failedAt, 2 * count);
                LedgerEntry[] suspects = [.. history.Ledger.Suspects(failedAt, Suspected).Take(count)];
                if (suspects.Length == 0 || count > Suspected)
                {
                    throw;
                }

                history = suspects.Aggregate(history, (sofar, report) => sofar.With(report with { IsSetAside = true }));
            }
        }
    }

    private Belief Conclude(double time, History history, Action<double> onEpoch, CancellationToken cancellation)
    {
        (var propagator, var cautions) = (new Propagator(_model, cancellation), new Cautions(_model));
        var writer = new EstimateWriter(_model, history.Applied);
        List<StateEstimate> estimates = [];
        history = Replay(history, new Filter(_model, _effort, propagator, history.Applied), cautions, onEpoch,
            (at, checkpoint) => estimates.Add(writer.Reported(at, checkpoint)));

        (Checkpoint last, double now) = (history.Checkpoints[^1], Ledger.Round(time));
        var forecaster = new Forecaster(_model, propagator, history.Applied.HeldFrom(now), last);
        Gaussian present = forecaster.At(now);
        estimates.RemoveAll(estimate => Ledger.Round(estimate.Time) >= now);
        estimates.Add(last.Time >= now ? writer.Reported(time, last) : writer.Unreported(time, present));
        return new Belief(_model, _effort, history, present)
        {
            Time = time,
            Estimates = [.. estimates],
            Forecasts = [.. Enumerable.Range(0, _model.Series.Length).SelectMany(forecaster.Of)],
            Warnings = cautions.List(last, history.Triangles),
        };
    }

    private History Record(IReadOnlyList<SeriesReport> reports, IReadOnlyList<AppliedSpan> spans)
    {
        History history = _history;
        foreach (IGrouping<string, SeriesReport> batch in reports.GroupBy(report => report.Name))
        {
            int series = Array.FindIndex(_model.Series, each => each.Observation.Name == batch.Key);
            history = history.With(series, _model.Series[series], batch);
        }

        foreach (AppliedSpan span in spans.Where(span => Ledger.Round(span.End) > Ledger.Round(span.Start)))
        {
            history = history.With(_model.Scenario.ControlNames.ToList().IndexOf(span.Name), span);
        }

        return history;
    }

    private History Replay(
        History history, Filter filter, Cautions cautions, Action<double> onEpoch, Action<double, Checkpoint> onReport)
    {
        ImmutableList<Checkpoint> checkpoints = history.Checkpoints;
        foreach (Epoch epoch in history.Ledger.After(checkpoints[^1], _model))
        {
            onEpoch(epoch.Time);
            bool isNews = epoch.Time >= history.Changed;
            epoch.Skipped.FindAll(each => isNews && each.Reason is not null)
                .ForEach(each => cautions.Skipped(each.Report, each.Reason!));
            if (epoch.Time < 0)
            {
                continue;
            }

            (Checkpoint next, Surprises surprises) = filter.Step(checkpoints[^1], epoch);
            checkpoints = checkpoints.Add(next);
            if (checkpoints.Count > Kept && checkpoints[^Kept].Steps % Kept != 0)
            {
                checkpoints = checkpoints.RemoveAt(checkpoints.Count - Kept);
            }

            if (isNews && epoch.Used.Concat(epoch.Skipped.Select(each => each.Report)).FirstOrDefault() is { } report)
            {
                cautions.Unexpected(surprises);
                onReport(report.StatedEnd, next);
            }
        }

        return history with { Checkpoints = checkpoints, Changed = double.PositiveInfinity };
    }
}
