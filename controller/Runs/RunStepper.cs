using EpiMpc.Control;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Controller.Storage;
using EpiMpc.Estimation;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using Grpc.Core;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Runs;

/// <summary>From a sample to its answer: solve, store, and only then tell anyone.</summary>
internal sealed class RunStepper(
    RunLifecycle lifecycle, RunRegistry registry, RunStore store, SolveScheduler scheduler, IEnumerable<IRunObserver> observers)
{
    private readonly IRunObserver[] _observers = [.. observers];

    /// <returns>A policy or a rejection.</returns>
    public async Task<Wire.ControlResponse> AnswerAsync(RunDriver driver, Wire.ControlRequest request)
    {
        Run run = await lifecycle.LoadAsync(driver);
        try
        {
            Wire.Sample sample = request.Sample ?? throw new SampleException(
                "kind", "the run is open, so each request must be a sample",
                isOutOfOrder: request.KindCase != Wire.ControlRequest.KindOneofCase.None);
            if (sample.Step < run.Steps)
            {
                return Repeat(run, sample);
            }

            return sample.Step == run.Steps
                ? new() { Policy = await StepAsync(driver, run, sample) }
                : throw new SampleException("step", $"the next step is {run.Steps}, not {sample.Step}", isOutOfOrder: true);
        }
        catch (SampleException exception)
        {
            return Reject(run, exception.IsOutOfOrder ? StatusCode.FailedPrecondition : StatusCode.InvalidArgument, exception);
        }
    }

    private async Task<Wire.Policy> StepAsync(RunDriver driver, Run run, Wire.Sample sample)
    {
        using CancellationTokenSource limit = driver.Caller.SolveLimit(run.Controller.Scenario.Mpc.Deadline);
        Run next = await scheduler.StepAsync(
            () => run.After(SampleMapping.FromMessage(sample), limit.Token, driver.Caller.Gone), limit.Token);
        if (next.Policy!.Status == PolicyStatus.Fallback)
        {
            // Nobody will apply it, and when the sample comes again it deserves the policy of an unbroken run.
            driver.Caller.Gone.ThrowIfCancellationRequested();
        }

        Wire.Policy policy = PolicyMapping.ToMessage(run.Controller.Scenario, next.Policy, sample.Step, sample.Time);
        await store.AddStepAsync(run.Key, sample, policy, next.Policy.Plan, (next.Policy.Posterior as StatePosterior)?.Belief);
        registry.Keep(driver.Slot, next);
        driver.Slot.AnnounceChange();
        foreach (IRunObserver observer in _observers)
        {
            observer.Step(next);
        }

        return policy;
    }

    private Wire.ControlResponse Repeat(Run run, Wire.Sample sample)
    {
        Wire.StoredStep stored = store.Steps(run.Id, sample.Step, 1, omitPlans: false)!.Steps[0];
        return stored.Sample.Equals(sample)
            ? new() { Policy = stored.Policy }
            : Reject(run, StatusCode.AlreadyExists, new("step", $"step {sample.Step} was answered for a different sample"));
    }

    private Wire.ControlResponse Reject(Run run, StatusCode code, SampleException exception)
    {
        var rejection = new Wire.Rejection
        {
            Code = (int)code,
            Field = exception.Field,
            Message = UserText.Escape(exception.Message),
            NextStep = run.Steps,
        };
        foreach (IRunObserver observer in _observers)
        {
            observer.SampleRejected(run.Id, rejection);
        }

        return new() { Rejection = rejection };
    }
}
