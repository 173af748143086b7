using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation.Filtering;

/// <summary>
/// All that the filter has been told, with the checkpoints that no later news has outdated. It is immutable. A history that
/// was loaded begins at a later checkpoint, and throws <see cref="BeforeWindowException"/> for what needs an earlier one.
/// </summary>
/// <param name="Model">The scenario as the filter sees it.</param>
/// <param name="Effort">How hard the filter works.</param>
/// <param name="Reports">The latest version of each report.</param>
/// <param name="Applied">What the controls really were.</param>
/// <param name="Triangles">By series, how its reports were revised.</param>
/// <param name="Checkpoints">Where a revision can start from, oldest first. There is always one.</param>
internal sealed record FilterHistory(
    FilterModel Model,
    FilterEffort Effort,
    ReportTable Reports,
    AppliedHistory Applied,
    ImmutableArray<ReportingTriangle> Triangles,
    ImmutableList<Checkpoint> Checkpoints)
{
    /// <summary>
    /// The checkpoints of about this many recent steps are kept, and one in this many of the older. That saves memory, and
    /// costs a revision at most this many extra steps.
    /// </summary>
    public const int CheckpointSpacing = 32;

    /// <summary>The time of the latest batch; 0 before the first.</summary>
    public double Time { get; init; }

    /// <summary>The time from which the estimates that were last given are out of date.</summary>
    public double ChangedFrom { get; init; } = double.PositiveInfinity;

    /// <summary>The epoch of each step from the first checkpoint to the last. Taking them again gives the same steps.</summary>
    public ImmutableList<Epoch> Epochs { get; private init; } = [];

    /// <summary>
    /// The controls with which the reports of t = 0 were filtered, if there were any. Theirs is the one checkpoint that depends
    /// on the controls from its own time on, and it outlives a change of those.
    /// </summary>
    public ImmutableArray<double> ControlsAtZero { get; init; } = [];

    /// <summary>The places, among the model's parameters, of those that the last batch left undetermined.</summary>
    public ImmutableArray<int> Undetermined { get; init; } = [];

    /// <summary>The latest batch, if that commits any control. Only forecasts use it, so it is not saved.</summary>
    public ReportBatch? Commitments { get; init; }

    /// <summary>Whether it goes back to the prior.</summary>
    public bool IsWhole => Checkpoints[0].Steps == 0;

    /// <summary>The history before any report, with the controls at their baselines or as a posterior has them.</summary>
    /// <exception cref="NoSolutionException">The model is not finite at its priors.</exception>
    public static FilterHistory Open(FilterModel model, FilterEffort effort)
    {
        PosteriorSnapshot? start = model.Scenario.PosteriorStart?.Snapshot;
        var applied = AppliedHistory.Constant(
            start?.Controls.Select(control => control.Value) ?? model.Scenario.Controls.Select(control => control.Baseline));
        var propagator = new Propagator(model, Interruption.Token);
        Checkpoint first = start is null
            ? new IteratedKalmanFilter(model, effort, propagator, applied).Open()
            : ResumedFilter.Open(model, start, propagator, applied);
        return new FilterHistory(
            model, effort, ReportTable.Empty, applied, [.. model.Series.Select(_ => ReportingTriangle.Empty)], [first]);
    }

    private ReportLedger Ledger => new(Model.Scenario, Model.Series, Reports, Applied, Triangles)
    {
        Time = Time,
        Commitments = Commitments,
    };

    /// <summary>Records a batch that has been checked.</summary>
    public FilterHistory With(double time, ReportBatch batch) => With(Ledger.With(time, batch));

    /// <inheritdoc cref="ReportLedger.Unchanged"/>
    public AppliedHistory Unchanged() => Ledger.Unchanged();

    /// <summary>Records one report.</summary>
    public FilterHistory With(RecordedReport report) => With(Ledger.With(report));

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
            ControlsAtZero = epoch.Time == 0 ? [.. Applied.From(0).Values] : ControlsAtZero,
        };
    }

    /// <summary>The last reports in use up to a time, those furthest from their series' median first.</summary>
    public IEnumerable<RecordedReport> Suspects(double time, int count)
    {
        RecordedReport[] latest = [.. Reports.InUseUpTo(time).Take(count)];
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

    private FilterHistory With(ReportLedger ledger) => Rewound(ledger.ChangedFrom, ledger.ValidUpTo) with
    {
        Reports = ledger.Reports,
        Applied = ledger.Applied,
        Triangles = ledger.Triangles,
        Time = ledger.Time,
        Commitments = ledger.Commitments,
    };

    /// <summary>Drops the checkpoints after <paramref name="validUpTo"/>. The prior's is valid whatever changes.</summary>
    private FilterHistory Rewound(double changedFrom, double validUpTo)
    {
        if (!IsWhole && Checkpoints[0].Time > validUpTo)
        {
            throw new BeforeWindowException();
        }

        ImmutableList<Checkpoint> checkpoints = Checkpoints;
        while (checkpoints.Count > 1 && checkpoints[^1].Time > validUpTo)
        {
            checkpoints = checkpoints.RemoveAt(checkpoints.Count - 1);
        }

        int steps = checkpoints[^1].Steps - checkpoints[0].Steps;
        return this with
        {
            Checkpoints = checkpoints,
            Epochs = Epochs.RemoveRange(steps, Epochs.Count - steps),
            ChangedFrom = Math.Min(ChangedFrom, changedFrom),
        };
    }
}
