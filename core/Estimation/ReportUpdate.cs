using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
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
    private readonly PendingEstimates _estimates = new(recorded.Model, recorded.Applied);

    /// <summary>The time of the last epoch that the filter has begun.</summary>
    private double _reached;

    /// <summary>The posterior after one more batch, which may be empty and may have the time of the one before.</summary>
    /// <exception cref="EvidenceException">The batch is wrong, or earlier than the one before.</exception>
    /// <exception cref="NoSolutionException">The model cannot be integrated, and no report is to blame.</exception>
    /// <exception cref="BeforeWindowException">The history lacks a part that this batch needs.</exception>
    public static ReportPosterior Run(FilterHistory history, double time, ReportBatch batch, CancellationToken cancellation)
    {
        BatchCheck.Run(history.Model.Scenario, time, batch, history.Time);
        history = history.With(time, batch);
        double failedAt = double.NegativeInfinity;
        int count = 0;
        while (true)
        {
            var update = new ReportUpdate(history, cancellation);
            try
            {
                return update.Conclude();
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
    public ReportPosterior Conclude()
    {
        FilterHistory history = Refilter();
        Checkpoint last = history.Checkpoints[^1];
        double now = ReportTable.Round(history.Time);
        AppliedHistory held = history.Unchanged();
        Gaussian present = new Forecaster(_model, _propagator, held, last).Predict(now);
        return ReportPosterior.Of(history, present) with
        {
            Warnings = _warnings.List(history),
            Remarks = _warnings.Remarks,
            LazyEstimates = _estimates.EndingWith(history.Time, last, present),
            LazyForecasts = Forecaster.Deferred(_model, held, last),
        };
    }

    private FilterHistory Refilter()
    {
        FilterHistory history = recorded;
        var filter = new IteratedKalmanFilter(_model, history.Effort, _propagator, history.Applied);
        foreach (Epoch epoch in Epoch.After(history.Checkpoints[^1], history.Reports, _model))
        {
            _reached = epoch.Time;

            // The epochs between the checkpoint and the change come out as they did before, so nothing is said of them again.
            bool isNews = epoch.Time >= history.ChangedFrom;
            if (isNews)
            {
                _warnings.AddSkipped(epoch);
            }

            if (epoch.Time < 0)
            {
                continue;
            }

            (Checkpoint next, Anomalies anomalies) = filter.Step(history.Checkpoints[^1], epoch);
            history = history.Then(epoch, next);
            if (isNews && epoch.FirstReport is { } report)
            {
                _warnings.Add(anomalies);
                _estimates.Add(report.StatedEnd, next);
            }
        }

        return history with { ChangedFrom = double.PositiveInfinity, Undetermined = ReportWarnings.Undetermined(history) };
    }
}
