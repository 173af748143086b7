using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Blending;
using EpiMpc.Numerics;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Feeds;

namespace EpiMpc.Studies.Forecasts;

/// <summary>
/// An estimator part of the way through a feed, without a controller or a plan. It is immutable, so a round can branch off it.
/// </summary>
internal sealed record ModelRun(FeedClock Clock)
{
    /// <summary>Null before the first batch.</summary>
    public Posterior? Posterior { get; private init; }

    /// <summary>Every forecast so far, oldest first.</summary>
    public ImmutableList<ModelForecast> Issued { get; private init; } = [];

    /// <summary>Those of the latest batch; empty if the estimator failed on it.</summary>
    public ImmutableArray<ModelForecast> Latest { get; private init; } = [];

    private KnownFigures Known { get; init; } = new(Clock);

    /// <exception cref="InputException">The estimator refuses the batch.</exception>
    public ModelRun After(Batch batch, CancellationToken cancellation)
    {
        // A later publication can withdraw the latest report, but a run's time cannot go back.
        double time = Math.Max(batch.Time, Posterior?.Time ?? 0);
        var evidence = new ReportEvidence(time, new ReportBatch(batch.Reports, batch.Applied) { Committed = batch.Committed });
        using var interruption = new Interruption(cancellation);
        try
        {
            Posterior posterior = Estimators.For(Clock.Scenario, ofReports: true).Update(Posterior, evidence, cancellation);
            KnownFigures known = Known.After(batch);
            ImmutableArray<ModelForecast> latest = known.WithRecentFigures(posterior.Forecasts);
            return this with { Posterior = posterior, Known = known, Latest = latest, Issued = Issued.AddRange(latest) };
        }
        catch (EvidenceException refused)
        {
            throw new InputException($"the reports of {Clock.Moment(evidence.Time)} cannot be used: {refused.Cause}");
        }
    }

    /// <summary>The latest batch as a step of a feed, which advises nothing.</summary>
    public FeedStep StepOf(Batch batch)
    {
        // Only a formula under feed.applied reads the estimates, and working them out takes time.
        bool needsEstimates = Clock.Scenario.Inference!.Feed is { Applied.IsEmpty: false };
        return new FeedStep(batch, Policy.Finished(batch.Time).With(needsEstimates ? Posterior : null, RunPast.None, default));
    }
}
