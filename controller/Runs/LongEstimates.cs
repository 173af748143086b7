using EpiMpc.Control;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Numerics;
using EpiMpc.Protocol.Mapping;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Runs;

/// <summary>
/// Sees through an estimate that takes longer than its client waits, as a deep revision of a long run can. The first try stops
/// with its call, since the client may be gone for good. If the sample comes again, its estimate outlives the calls.
/// </summary>
internal sealed class LongEstimates(RunRegistry registry, SolveScheduler scheduler, MemoryBudget memory) : IDisposable
{
    private readonly SharedWork<UnfinishedStep, SampleEstimate> _work = new();

    /// <summary>Null unless an earlier call has left this very sample unfinished.</summary>
    public async ValueTask<SampleEstimate?> JoinAsync(RunDriver driver, Run run, Wire.Sample sample)
    {
        if (driver.Slot.Unfinished is not { } step || !step.Is(run, sample))
        {
            driver.Slot.Unfinished = null;
            return null;
        }

        // A run that is asked for is not idle.
        registry.Keep(driver.Slot, run);
        if (step.Estimate is null or { IsCompleted: true, IsCompletedSuccessfully: false })
        {
            step.Estimate = _work.JoinAsync(step, stop => EstimateAsync(run, sample, stop, step.Dropped));
        }

        try
        {
            return await step.Estimate.WaitAsync(driver.Caller.Leaving);
        }
        catch (OperationCanceledException) when (!driver.Caller.Leaving.IsCancellationRequested)
        {
            // The run has left memory meanwhile.
            return null;
        }
    }

    public void Dispose() => _work.Dispose();

    private async Task<SampleEstimate> EstimateAsync(
        Run run, Wire.Sample sample, CancellationToken stop, CancellationToken dropped)
    {
        using var either = CancellationTokenSource.CreateLinkedTokenSource(stop, dropped);
        double need = MemoryNeed.ToEstimate(run.Controller.Estimated, ofReports: true);

        // Like a nominal solve, it can take long and has no fallback, so it leaves a place for steps.
        return await scheduler.SolveNominalAsync(() => memory.RunWithin(run.Controller.Scenario, need, Estimate), either.Token);

        SampleEstimate Estimate()
        {
            SampleEstimate estimate = run.Controller.Estimate(SampleMapping.FromMessage(sample), run.Policy, either.Token);

            // These are worked out when first read, and would remember it for good if a caller interrupted that.
            using var interruption = new Interruption(either.Token);
            _ = estimate.Posterior?.Estimates;
            _ = estimate.Posterior?.Forecasts;
            return estimate;
        }
    }
}
