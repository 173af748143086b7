using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// All that the ensemble filter has been told, with the checkpoints that no later batch has outdated. It is immutable. Whichever
/// checkpoint a revision starts from, it gives the same bits, so few need be kept.
/// </summary>
/// <param name="Model">The scenario as the filter sees it.</param>
/// <param name="Inputs">The reports and the controls.</param>
/// <param name="Checkpoints">Oldest first. There is always one, and after loading the first need not be the prior's.</param>
internal sealed record EnsembleHistory(EnsembleModel Model, FilterInputs Inputs, ImmutableList<EnsembleCheckpoint> Checkpoints)
{
    /// <summary>Among the recent steps, one checkpoint in this many is kept.</summary>
    private const int RecentSpacing = 8;

    /// <summary>So many steps count as recent. Among the older, one checkpoint in this many is kept.</summary>
    private const int OlderSpacing = 32;

    public EnsembleCheckpoint Last => Checkpoints[^1];

    /// <summary>Whether it goes back to the prior.</summary>
    public bool IsWhole => Checkpoints[0].Steps == 0;

    /// <summary>The history before any report.</summary>
    /// <exception cref="NoSolutionException">The model is not finite at its priors.</exception>
    public static EnsembleHistory Open(EnsembleModel model)
    {
        PosteriorSnapshot? start = model.Scenario.PosteriorStart?.Snapshot;
        var inputs = FilterInputs.Initial(model);
        var predictor = new EnsemblePredictor(model, Interruption.Token);
        FrozenEnsemble members = EnsembleStart.Of(model, predictor, inputs.Applied).Freeze();
        double time = ReportTable.Round(model.Scenario.Start);
        SeriesSummary summary = start is null ? new() : new(LastEnd: time, CountingSince: time);
        IEnumerable<SeriesRecord> series = model.Series
            .Select(each => start?.NoiseScales.GetValueOrDefault(each.Observation.Name, LearntScale.None) ?? LearntScale.None)
            .Select(learnt => new SeriesRecord(summary, VarianceScale.Of(learnt), Streak: 0));
        return new EnsembleHistory(
            model, inputs, [new EnsembleCheckpoint(time, members, [.. series], DriftLearning.Initial(model))]);
    }

    /// <summary>Records a batch that has been checked, and drops the checkpoints that it outdates.</summary>
    /// <exception cref="BeforeWindowException">It needs a checkpoint from before those that were saved.</exception>
    public EnsembleHistory With(double time, ReportBatch batch)
    {
        FilterInputs inputs = Inputs.With(time, batch);

        // The step to t = 0 reads the controls from then on, so news of that time outdates it too.
        ImmutableList<EnsembleCheckpoint> valid = Checkpoints.FindAll(
            each => each.Steps == 0 || (each.Time <= inputs.ValidUpTo && inputs.ValidUpTo > 0));
        return valid.IsEmpty
            ? throw new BeforeWindowException()
            : new EnsembleHistory(Model, inputs with { ValidUpTo = double.PositiveInfinity }, valid);
    }

    /// <summary>Records a step of the filter.</summary>
    public EnsembleHistory Then(EnsembleCheckpoint next) => this with
    {
        Checkpoints = Checkpoints.FindAll(each => each.Steps == Checkpoints[0].Steps || IsKept(each.Steps, next.Steps)).Add(next),
    };

    private static bool IsKept(int steps, int latest) =>
        steps % (latest - steps < OlderSpacing ? RecentSpacing : OlderSpacing) == 0;
}
