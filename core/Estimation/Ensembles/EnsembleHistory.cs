using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// All that the ensemble filter has been told, with the checkpoints that no later news has outdated. It is immutable. Whichever
/// checkpoint a revision starts from, it gives the same bits, so few need be kept.
/// </summary>
/// <param name="Model">The scenario as the filter sees it.</param>
/// <param name="Ledger">The reports and the controls.</param>
/// <param name="Checkpoints">Oldest first. There is always one, and after loading the first need not be the prior's.</param>
internal sealed record EnsembleHistory(EnsembleModel Model, ReportLedger Ledger, ImmutableList<EnsembleCheckpoint> Checkpoints)
{
    /// <summary>Among the recent steps, one checkpoint in this many is kept.</summary>
    private const int RecentSpacing = 8;

    public EnsembleCheckpoint Last => Checkpoints[^1];

    /// <summary>Whether it goes back to the prior.</summary>
    public bool IsWhole => Checkpoints[0].Steps == 0;

    /// <summary>The history before any report, with the controls at their baselines or as a posterior has them.</summary>
    /// <exception cref="NoSolutionException">The model is not finite at its priors.</exception>
    public static EnsembleHistory Open(EnsembleModel model)
    {
        PosteriorSnapshot? start = model.Scenario.PosteriorStart?.Snapshot;
        var applied = AppliedHistory.Constant(
            start?.Controls.Select(control => control.Value) ?? model.Scenario.Controls.Select(control => control.Baseline));
        FrozenEnsemble members = EnsembleStart.Of(model, new EnsemblePredictor(model, Interruption.Token), applied).Freeze();
        double time = ReportTable.Round(model.Scenario.Start);
        SeriesSummary summary = start is null ? new() : new(LastEnd: time, CountingSince: time);
        IEnumerable<SeriesRecord> series = model.Series
            .Select(each => start?.NoiseScales.GetValueOrDefault(each.Observation.Name, LearntScale.None) ?? LearntScale.None)
            .Select(learnt => new SeriesRecord(summary, ResumedFilter.ScaleOf(learnt), Streak: 0));
        var ledger = new ReportLedger(
            model.Scenario, model.Series, ReportTable.Empty, applied, [.. model.Series.Select(_ => ReportingTriangle.Empty)]);
        return new EnsembleHistory(
            model, ledger, [new EnsembleCheckpoint(time, members, [.. series], DriftLearning.Initial(model))]);
    }

    /// <summary>Records a batch that has been checked, and drops the checkpoints that it outdates.</summary>
    /// <exception cref="BeforeWindowException">It needs a checkpoint from before those that were saved.</exception>
    public EnsembleHistory With(double time, ReportBatch batch)
    {
        ReportLedger ledger = Ledger.With(time, batch);

        // The step to t = 0 reads the controls from then on, so news of that time outdates it too.
        ImmutableList<EnsembleCheckpoint> valid = Checkpoints.FindAll(
            each => each.Steps == 0 || (each.Time <= ledger.ValidUpTo && ledger.ValidUpTo > 0));
        return valid.IsEmpty
            ? throw new BeforeWindowException()
            : new EnsembleHistory(Model, ledger with { ValidUpTo = double.PositiveInfinity }, valid);
    }

    /// <summary>Records a step of the filter.</summary>
    public EnsembleHistory Then(EnsembleCheckpoint next) => this with
    {
        Checkpoints = Checkpoints.FindAll(each => each.Steps == Checkpoints[0].Steps || IsKept(each.Steps, next.Steps)).Add(next),
    };

    private static bool IsKept(int steps, int latest) =>
        steps % (latest - steps < FilterHistory.CheckpointSpacing ? RecentSpacing : FilterHistory.CheckpointSpacing) == 0;
}
