using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation.Filtering;

/// <summary>
/// All that the filter has been told, with the checkpoints that no later batch has outdated. It is immutable. A history that
/// was loaded begins at a later checkpoint, and throws <see cref="BeforeWindowException"/> for what needs an earlier one.
/// </summary>
/// <param name="Model">The scenario as the filter sees it.</param>
/// <param name="Effort">How hard the filter works.</param>
/// <param name="Inputs">The reports and the controls.</param>
/// <param name="Checkpoints">Where a revision can start from, oldest first. There is always one.</param>
internal sealed record FilterHistory(
    FilterModel Model, FilterEffort Effort, FilterInputs Inputs, ImmutableList<Checkpoint> Checkpoints)
{
    /// <summary>
    /// The checkpoints of about this many recent steps are kept, and one in this many of the older. That saves memory, and
    /// costs a revision at most this many extra steps.
    /// </summary>
    public const int CheckpointSpacing = 32;

    /// <summary>The epoch of each step from the first checkpoint to the last. Taking them again gives the same steps.</summary>
    public ImmutableList<Epoch> Epochs { get; private init; } = [];

    /// <summary>
    /// The controls with which the reports of t = 0 were filtered, if there were any. Theirs is the one checkpoint that depends
    /// on the controls from its own time on, and it outlives a change of those.
    /// </summary>
    public ImmutableArray<double> ControlsAtZero { get; init; } = [];

    /// <summary>The places, among the model's parameters, of those that the last batch left undetermined.</summary>
    public ImmutableArray<int> Undetermined { get; init; } = [];

    public Checkpoint Last => Checkpoints[^1];

    /// <summary>Whether it goes back to the prior.</summary>
    public bool IsWhole => Checkpoints[0].Steps == 0;

    /// <summary>The history before any report.</summary>
    /// <exception cref="NoSolutionException">The model is not finite at its priors.</exception>
    public static FilterHistory Open(FilterModel model, FilterEffort effort)
    {
        var inputs = FilterInputs.Initial(model);
        var propagator = new Propagator(model, Interruption.Token);
        Checkpoint first = model.Scenario.PosteriorStart is { } start
            ? ResumedFilter.Open(model, start.Snapshot, propagator, inputs.Applied)
            : new IteratedKalmanFilter(model, effort, propagator, inputs.Applied).Open();
        return new FilterHistory(model, effort, inputs, [first]);
    }

    /// <summary>Records a batch that has been checked.</summary>
    public FilterHistory With(double time, ReportBatch batch) => With(Inputs.With(time, batch));

    /// <summary>Records one report.</summary>
    public FilterHistory With(RecordedReport report) => With(Inputs.With(report));

    /// <summary>Records a step of the filter.</summary>
    public FilterHistory Then(Epoch epoch, Checkpoint next)
    {
        ImmutableList<Checkpoint> checkpoints = Checkpoints.Add(next);
        int aged = checkpoints.Count - CheckpointSpacing;
        return this with
        {
            Checkpoints = aged > 0 && checkpoints[aged].Steps % CheckpointSpacing != 0
                ? checkpoints.RemoveAt(aged)
                : checkpoints,
            Epochs = Epochs.Add(epoch),
            ControlsAtZero = epoch.Time == 0 ? [.. Inputs.Applied.From(0).Values] : ControlsAtZero,
        };
    }

    /// <summary>The last reports in use up to a time, those furthest from their series' median first.</summary>
    public IEnumerable<RecordedReport> Suspects(double time, int count)
    {
        RecordedReport[] latest = [.. Inputs.Reports.InUseUpTo(time).Take(count)];
        if (latest.Length < count && !IsWhole)
        {
            throw new BeforeWindowException();
        }

        return
            from report in latest
            group (Report: report, Size: Math.Log(1 + Math.Abs(report.Size))) by report.Series into series
            let median = series.Select(each => each.Size).Order().ElementAt((series.Count() - 1) / 2)
            from each in series
            orderby Math.Abs(each.Size - median) descending
            select each.Report;
    }

    /// <summary>Drops the checkpoints that new inputs outdate. The prior's is valid whatever changes.</summary>
    private FilterHistory With(FilterInputs inputs)
    {
        if (!IsWhole && Checkpoints[0].Time > inputs.ValidUpTo)
        {
            throw new BeforeWindowException();
        }

        ImmutableList<Checkpoint> checkpoints = Checkpoints;
        while (checkpoints.Count > 1 && checkpoints[^1].Time > inputs.ValidUpTo)
        {
            checkpoints = checkpoints.RemoveAt(checkpoints.Count - 1);
        }

        int steps = checkpoints[^1].Steps - checkpoints[0].Steps;
        return this with
        {
            Checkpoints = checkpoints,
            Epochs = Epochs.RemoveRange(steps, Epochs.Count - steps),
            Inputs = inputs with { ValidUpTo = double.PositiveInfinity },
        };
    }
}
