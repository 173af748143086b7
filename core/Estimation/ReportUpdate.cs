using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation;

/// <summary>
/// One batch's way from reports to a posterior. One thread uses it, once.
/// <list type="number">
/// <item>Record the batch, which drops the checkpoints that it outdates.</item>
/// <item>Filter from the last checkpoint that remains to the last report.</item>
/// <item>Predict from there to the sample's time, and forecast the reports to come.</item>
/// </list>
/// </summary>
internal sealed class ReportUpdate(FilterHistory recorded, CancellationToken cancellation)
{
    /// <summary>So many reports before a failure may be to blame for it: twice the window that is linearised anew.</summary>
    private const int MostSuspects = 32;
    private readonly FilterModel _model = recorded.Model;
    private readonly Propagator _propagator = new(recorded.Model, cancellation);
    private readonly ReportWarnings _warnings = new(recorded.Model.Scenario);

    private readonly PendingEstimates<Checkpoint> _estimates =
        new(FilterHistory.CheckpointSpacing, new MarginalIntervals(recorded.Model, recorded.Inputs.Applied).Filtered);

    /// <summary>The time of the last epoch that the filter has begun.</summary>
    private double _reached;

    /// <summary>The posterior after one more batch, which may be empty and may have the time of the one before.</summary>
    /// <exception cref="EvidenceException">The batch is wrong, or earlier than the one before.</exception>
    /// <exception cref="NoSolutionException">The model cannot be integrated, and no report is to blame.</exception>
    /// <exception cref="BeforeWindowException">The history lacks a part that this batch needs.</exception>
    public static ReportPosterior Run(FilterHistory history, double time, ReportBatch batch, CancellationToken cancellation)
    {
        BatchCheck.Run(history.Model.Scenario, time, batch, history.Inputs.Time);
        history = history.With(time, batch);
        double failedAt = double.NegativeInfinity;
        int count = 0;
        while (true)
        {
            var update = new ReportUpdate(history, cancellation);
            try
            {
                return update.FilterAndPredict();
            }
            catch (NoSolutionException)
            {
                // Ever more reports are set aside until the filter gets further, so that no figure can stop a run for good.
                count = update._reached > failedAt ? 1 : 2 * count;
                failedAt = Math.Max(failedAt, update._reached);
                RecordedReport[] suspects = [.. history.Suspects(failedAt, MostSuspects).Take(count)];
                if (suspects.Length == 0 || count > MostSuspects)
                {
                    throw;
                }

                foreach (RecordedReport suspect in suspects)
                {
                    history = history.With(suspect with { IsSetAside = true });
                }
            }
        }
    }

    /// <summary>Takes the second and third steps, on a history that has recorded its batch.</summary>
    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public ReportPosterior FilterAndPredict()
    {
        FilterHistory history = FilterToLastReport();
        Checkpoint last = history.Last;
        double time = history.Inputs.Time;
        double now = ReportTable.Round(time);
        AppliedHistory held = history.Inputs.Unchanged();
        Gaussian present = new Forecaster(_model, _propagator, held, last).Predict(now);
        return ReportPosterior.Of(history, present) with
        {
            Warnings = _warnings.List(history.Inputs.Triangles, UndeterminedParameters.NamesIn(history)),
            Remarks = _warnings.Remarks,
            LazyEstimates = last.Time >= now
                ? _estimates.EndingWith(time, last)
                : _estimates.EndingWith(time, DeferPrediction(_model, history.Inputs.Applied, time, present)),
            LazyForecasts = Forecaster.Deferred(_model, held, last),
        };
    }

    /// <summary>It is static so that the posterior does not keep this update's buffers alive.</summary>
    private static Func<StateEstimate> DeferPrediction(
        FilterModel model, AppliedHistory applied, double time, Gaussian present) =>
        () => new MarginalIntervals(model, applied).Predicted(time, present);

    private FilterHistory FilterToLastReport()
    {
        FilterHistory history = recorded;
        var filter = new IteratedKalmanFilter(_model, history.Effort, _propagator, history.Inputs.Applied);
        Checkpoint start = history.Last;
        foreach (Epoch epoch in Epoch.After(start.Time, start.ReportsUpTo, start.Series, history.Inputs))
        {
            _reached = epoch.Time;

            // The epochs between the checkpoint and the change come out as they did before, so nothing is said of them again.
            bool isChanged = epoch.Time >= history.Inputs.ChangedFrom;
            if (isChanged)
            {
                _warnings.AddSkipped(epoch);
            }

            if (epoch.Time < 0)
            {
                continue;
            }

            (Checkpoint next, Anomalies anomalies) = filter.Step(history.Last, epoch);
            history = history.Then(epoch, next);
            if (isChanged && epoch.FirstReport is { } report)
            {
                _warnings.Add(anomalies);
                _estimates.Add(report.StatedEnd, next);
            }
        }

        return history with
        {
            Inputs = history.Inputs with { ChangedFrom = double.PositiveInfinity },
            Undetermined = UndeterminedParameters.IndicesIn(history),
        };
    }
}
