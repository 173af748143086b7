using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation;

/// <summary>What the reports so far say of a scenario's states and parameters: a pure function of the batches.</summary>
internal sealed class Belief
{
    /// <summary>This many recent checkpoints are kept, and one in this many of the older, for revisions to start from.</summary>
    private const int Kept = 32;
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

    /// <exception cref="SampleException">The scenario has no observations.</exception>
    /// <exception cref="NoSolutionException">The model is not finite at its priors.</exception>
    public static Belief Prior(Scenario scenario, FilterEffort? effort = null)
    {
        if (scenario.Inference is not { Observations.IsEmpty: false })
        {
            throw new SampleException("reports", "the scenario has no 'observations', so it cannot take reports");
        }

        (FilterModel model, AppliedHistory applied) = (FilterModel.Of(scenario), AppliedHistory.Baseline(scenario));
        effort ??= new FilterEffort();
        Checkpoint first = new Filter(model, effort, new Propagator(model, CancellationToken.None), applied).Open();
        return new Belief(model, effort, new History(Ledger.Empty, applied, [first]), first.Posterior);
    }

    /// <summary>The belief after one more batch, which may be empty and may have the time of the one before.</summary>
    /// <exception cref="SampleException">The batch is wrong, or earlier than the one before.</exception>
    /// <exception cref="NoSolutionException">The model cannot be integrated up to the time.</exception>
    public Belief After(
        double time, IReadOnlyList<SeriesReport> reports, IReadOnlyList<AppliedSpan> applied, CancellationToken cancellation)
    {
        BatchCheck.Run(_model.Scenario, time, reports, applied);
        if (time < Time)
        {
            throw new SampleException(
                "time", FormattableString.Invariant($"{time} is before the previous sample's {Time}"), isOutOfOrder: true);
        }

        (History history, double changed) = Record(reports, applied);
        (var propagator, var cautions) = (new Propagator(_model, cancellation), new Cautions(_model));
        var writer = new EstimateWriter(_model, history.Applied);
        List<StateEstimate> estimates = [];
        history = Replay(history, changed, new Filter(_model, _effort, propagator, history.Applied), cautions,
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
            Warnings = cautions.List(last),
        };
    }

    /// <returns>The history without the checkpoints that the batch outdates, and the time from which estimates change.</returns>
    private (History History, double Changed) Record(IReadOnlyList<SeriesReport> reports, IReadOnlyList<AppliedSpan> spans)
    {
        (Ledger ledger, AppliedHistory applied, ImmutableList<Checkpoint> checkpoints) = _history;
        (double changed, double valid) = (double.PositiveInfinity, double.PositiveInfinity);
        foreach (SeriesReport report in reports)
        {
            int series = Array.FindIndex(_model.Series, each => each.Observation.Name == report.Name);
            double end = Ledger.Round(report.End);
            double start = _model.Series[series].Observation.IsCount ? Ledger.Round(report.Start) : end;
            var entry = new LedgerEntry(series, start, end, report.Value, report.End);
            if (!ledger.Has(entry))
            {
                (ledger, changed) = (ledger.With(entry), Math.Min(changed, end));
                valid = Math.Min(valid, Math.Min(start, Math.BitDecrement(end)));
            }
        }

        foreach (AppliedSpan span in spans.Where(span => Ledger.Round(span.End) > Ledger.Round(span.Start)))
        {
            (int control, double start) = (_model.Scenario.ControlNames.ToList().IndexOf(span.Name), Ledger.Round(span.Start));
            applied = applied.With(control, start, Ledger.Round(span.End), span.Value);
            (changed, valid) = (Math.Min(changed, Math.BitIncrement(start)), Math.Min(valid, start));
        }

        while (checkpoints.Count > 1 && checkpoints[^1].Time > valid)
        {
            checkpoints = checkpoints.RemoveAt(checkpoints.Count - 1);
        }

        return (new History(ledger, applied, checkpoints), changed);
    }

    private History Replay(History history, double changed, Filter filter, Cautions cautions, Action<double, Checkpoint> onReport)
    {
        ImmutableList<Checkpoint> checkpoints = history.Checkpoints;
        foreach (Epoch epoch in history.Ledger.After(checkpoints[^1], _model))
        {
            bool isNews = epoch.Time >= changed;
            epoch.Skipped.FindAll(each => isNews && each.Reason is not null)
                .ForEach(each => cautions.Skipped(each.Report, each.Reason!));
            if (epoch.Time < 0)
            {
                continue;
            }

            (Checkpoint next, LedgerEntry[] outliers, LedgerEntry? overruling) = filter.Step(checkpoints[^1], epoch);
            checkpoints = checkpoints.Add(next);
            if (checkpoints.Count > Kept && checkpoints[^Kept].Steps % Kept != 0)
            {
                checkpoints = checkpoints.RemoveAt(checkpoints.Count - Kept);
            }

            if (isNews && epoch.Used.Concat(epoch.Skipped.Select(each => each.Report)).FirstOrDefault() is { } report)
            {
                cautions.Unexpected(outliers, overruling);
                onReport(report.StatedEnd, next);
            }
        }

        return history with { Checkpoints = checkpoints };
    }

    private sealed record History(Ledger Ledger, AppliedHistory Applied, ImmutableList<Checkpoint> Checkpoints);
}
