using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Measurements;

namespace EpiMpc.Estimation;

/// <summary>
/// Takes an ensemble from the last checkpoint that a batch has left to the last report, and predicts from there to the sample's
/// time. One thread uses it, once.
/// </summary>
internal sealed class EnsembleUpdate(EnsembleHistory recorded, CancellationToken cancellation)
{
    /// <summary>An ensemble's checkpoint is large, so the estimates of no more than two weeks of days wait.</summary>
    private const int MostWaiting = 14;

    private readonly EnsembleModel _model = recorded.Model;
    private readonly FilterInputs _inputs = recorded.Inputs;
    private readonly EnsemblePredictor _predictor = new(recorded.Model, cancellation);
    private readonly ReportWarnings _warnings = new(recorded.Model.Scenario);

    private readonly PendingEstimates<EnsembleCheckpoint> _estimates =
        new(MostWaiting, new EnsembleIntervals(recorded.Model, recorded.Inputs.Applied).Of);

    private EnsembleHistory _history = recorded;

    public EnsembleReportPosterior Run()
    {
        try
        {
            EnsembleCheckpoint start = _history.Last;
            Epoch.After(start.Time, start.ReportsUpTo, start.Series.Select(series => series.Summary), _inputs).ForEach(Filter);
            return Predict();
        }
        catch (NoSolutionException fault)
        {
            // The reports stay on record, so the next batch takes them up again, with any correction.
            string failure = ReportEstimator.FailureOf(fault);
            return EnsembleReportPosterior.Of(_history, _history.Last.Members) with
            {
                Members = null,
                State = default,
                Failure = failure,
                Warnings = [failure],
            };
        }
    }

    private void Filter(Epoch epoch)
    {
        // The epochs between the checkpoint and the change come out as they did before, so nothing is said of them again.
        bool isChanged = epoch.Time >= _inputs.ChangedFrom;
        if (isChanged)
        {
            _warnings.AddSkipped(epoch);
        }

        if (epoch.Time < _history.Last.Time)
        {
            return;
        }

        var step = new EnsembleStep(_model, _predictor, _history.Last, epoch);
        EnsembleCheckpoint next = step.Run(_inputs.Applied);
        _history = _history.Then(next);
        if (isChanged && epoch.FirstReport is { } report)
        {
            _warnings.Add(step.Anomalies);
            _estimates.Add(report.StatedEnd, next);
        }
    }

    private EnsembleReportPosterior Predict()
    {
        AppliedHistory held = _inputs.Unchanged();
        EnsembleCheckpoint last = _history.Last;
        EnsembleCheckpoint present = last;
        double now = ReportTable.Round(_inputs.Time);
        if (now > last.Time)
        {
            var ensemble = Ensemble.Of(last.Members);
            _predictor.Advance(ensemble, last.Time, now, held, last.DriftScales);
            present = last with { Time = now, Members = ensemble.Freeze(), Measurements = [] };
        }

        EnsembleHistory history = _history with { Inputs = _inputs with { ChangedFrom = double.PositiveInfinity } };
        return EnsembleReportPosterior.Of(history, present.Members) with
        {
            Warnings = _warnings.List(_inputs.Triangles, UndeterminedParameters.NamesIn(history)),
            Remarks = _warnings.Remarks,
            LazyEstimates = _estimates.EndingWith(_inputs.Time, present),
            LazyForecasts = EnsembleForecaster.Deferred(_model, held, last),
        };
    }
}
