using EpiMpc.Control;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Controller.Storage;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Transitions;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Runs;

/// <summary>Gets back from the store what a run had learnt from its samples.</summary>
internal sealed class RunMemory(RunStore store, SolveScheduler scheduler)
{
    private const int Page = 100;

    /// <summary>For a run with at least one step. Null if it estimates nothing.</summary>
    public async Task<Posterior?> RecallAsync(Scenario scenario, StoredRun stored, CancellationToken cancellation)
    {
        Wire.RunSummary run = stored.Row.Summary;
        Sample latest = Samples(run, run.Steps - 1).First();
        if (latest.Reports is not null)
        {
            // Like a nominal solve, a replay can take long and has no fallback.
            var estimator = new ReportEstimator(scenario);
            return await scheduler.SolveNominalAsync(
                () => Samples(run, 0).Aggregate(
                    (Posterior?)null,
                    (known, sample) => estimator.Update(known, new ReportEvidence(sample.Time, sample.Reports!), cancellation)),
                cancellation);
        }

        return stored.Belief.IsEmpty ? null : new StatePosterior(TransitionBelief.FromNumbers(scenario, stored.Belief))
        {
            Time = latest.Time,
            State = SampleReader.Read(scenario, latest, null),
        };
    }

    private IEnumerable<Sample> Samples(Wire.RunSummary run, uint first)
    {
        for (uint next = first; next < run.Steps;)
        {
            foreach (Wire.StoredStep step in store.Steps(run.RunId, next, Page, omitPlans: true)!.Steps)
            {
                next++;
                yield return SampleMapping.FromMessage(step.Sample);
            }
        }
    }
}
