using EpiMpc.Control;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Controller.Storage;
using EpiMpc.Numerics;
using EpiMpc.Protocol.Mapping;
using Google.Protobuf;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Runs;

/// <summary>From a sample to its answer: solve, store, and only then tell anyone.</summary>
internal sealed class RunStepper(
    RunLifecycle lifecycle, RunRegistry registry, IRunStore store, SolveScheduler scheduler, MemoryBudget memory,
    LongEstimates estimates, IRunObserver observer)
{
    /// <summary>A sample that was answered before gets the stored policy again.</summary>
    /// <exception cref="RejectedSampleException">The sample is wrong, out of order, or unlike the stored one.</exception>
    public async Task<Wire.Policy> AnswerAsync(RunDriver driver, Wire.Sample sample)
    {
        Run run = await lifecycle.LoadAsync(driver);
        if (sample.Step < run.Steps)
        {
            return Repeat(run, sample);
        }

        if (sample.Step > run.Steps)
        {
            var gap = new SampleException("step", $"the next step is {run.Steps}, not {sample.Step}");
            throw new RejectedSampleException(Refusal.OutOfOrder, gap, run.Steps);
        }

        (Run next, Wire.Policy answer, byte[]? posterior) = await SolveAsync(driver, run, sample);
        Policy policy = next.Policy!;
        try
        {
            await store.AddStepAsync(run.Key, sample, answer, policy.Plan, posterior, policy.Past.Save());
        }
        catch (StoreException)
        {
            // A write can fail after its commit, so only the store knows where the run stands.
            driver.Slot.Run = null;
            driver.Slot.AnnounceChange();
            throw;
        }

        registry.Keep(driver.Slot, next);
        driver.Slot.AnnounceChange();
        observer.Step(next);
        return answer;
    }

    private static Solved Solve(RunDriver driver, Run run, Wire.Sample sample, SampleEstimate? kept, CancellationToken deadline)
    {
        CancellationToken gone = driver.Caller.Gone;
        gone.ThrowIfCancellationRequested();
        Sample read = SampleMapping.FromMessage(sample);
        try
        {
            SampleEstimate estimate = kept ?? run.Controller.Estimate(read, run.Policy, gone);
            return Conclude(run.After(read, estimate, deadline), sample, gone);
        }
        catch (OperationCanceledException) when (kept is null && sample.Reports is not null)
        {
            driver.Slot.Unfinished = new(run, sample);
            throw;
        }
    }

    private static Solved Conclude(Run next, Wire.Sample sample, CancellationToken gone)
    {
        Policy policy = next.Policy!;
        if (policy.Status == PolicyStatus.Fallback)
        {
            // Nobody will apply it, and when the sample comes again it deserves the policy of an unbroken run.
            gone.ThrowIfCancellationRequested();
        }

        // Estimates and forecasts are worked out when they are first read, which is here.
        using var interruption = new Interruption(gone);
        Wire.Policy answer = PolicyMapping.ToMessage(next.Controller.Scenario, policy, sample.Step, sample.Time);
        return new Solved(next, answer, policy.Posterior?.Save());
    }

    private async Task<Solved> SolveAsync(RunDriver driver, Run run, Wire.Sample sample)
    {
        try
        {
            SampleEstimate? kept = await estimates.JoinAsync(driver, run, sample);
            using CancellationTokenSource limit = driver.Caller.SolveLimit(run.Controller.Scenario.Mpc.Deadline);
            double need = MemoryNeed.ToStep(run.Controller, ofReports: sample.Reports is not null);
            return await scheduler.StepAsync(
                () => memory.RunWithin(run.Controller.Scenario, need, () => Solve(driver, run, sample, kept, limit.Token)),
                limit.Token);
        }
        catch (SampleException wrong)
        {
            throw new RejectedSampleException(wrong, run.Steps);
        }
        catch (InvalidDataException mismatch)
        {
            // A deep revision reads the run's history from the store.
            throw StoreException.Damage(mismatch.Message);
        }
    }

    private Wire.Policy Repeat(Run run, Wire.Sample sample)
    {
        Wire.StoredStep stored = store.Steps(run.Id, sample.Step, 1, omitPlans: false)!.Steps[0];

        // Encoding drops a field that is -0, so the sample is compared as it would be stored.
        if (!stored.Sample.Equals(Wire.Sample.Parser.ParseFrom(sample.ToByteString())))
        {
            var other = new SampleException("step", $"step {sample.Step} was answered for a different sample");
            throw new RejectedSampleException(Refusal.Conflict, other, run.Steps);
        }

        return stored.Policy;
    }

    private sealed record Solved(Run Next, Wire.Policy Answer, byte[]? Posterior);
}
