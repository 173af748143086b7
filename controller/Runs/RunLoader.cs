using EpiMpc.Control;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Controller.Storage;
using EpiMpc.Estimation;
using EpiMpc.Numerics;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Solving;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Runs;

/// <summary>Brings a stored run back into memory, such that its next step equals that of an unbroken run.</summary>
internal sealed class RunLoader(IRunStore store, ScenarioCache scenarios, SolveScheduler scheduler, MemoryBudget memory)
    : IDisposable
{
    // Reading history a page at a time bounds the memory that a long run takes.
    private const int HistoryPage = 100;

    private readonly SharedWork<(long Key, uint Steps), Posterior> _replays = new();

    public async Task<Run> LoadAsync(StoredRun stored, Caller caller)
    {
        string id = stored.Row.Summary.RunId;
        RunCheckpoint checkpoint = store.FindCheckpoint(id) ?? throw RunException.NoSuchRun(id);
        Wire.RunSummary summary = checkpoint.Row.Summary;
        Scenario scenario = RunMapping.FromMessage(stored.Open, scenarios.Parse);
        PolicyStatus status = PolicyMapping.FromMessage(summary.Status);
        if (status is not (PolicyStatus.Finished or PolicyStatus.EstimateOnly))
        {
            // Out of time, the step falls back, and for that it needs no solver.
            using CancellationTokenSource limit = caller.SolveLimit(null);
            await scheduler.StepAsync(() => limit.IsCancellationRequested ? null : Compile(scenario), limit.Token);
        }

        bool isOptimal = stored.Opened.Status == Wire.PolicyStatus.Optimal;
        var nominal = new Solution(isOptimal ? SolveStatus.Optimal : SolveStatus.Infeasible) { Plan = checkpoint.Nominal };
        var controller = new PredictiveController(scenario, RunMapping.FromMessage(stored.Open.Policy), nominal);
        return await RestoreAsync(controller, checkpoint, caller);
    }

    /// <summary>The run after the steps that other controllers have added; null if it has been deleted since.</summary>
    public async Task<Run?> CatchUpAsync(Run outdated, Caller caller) =>
        store.FindCheckpoint(outdated.Id) is { } checkpoint && checkpoint.Row.Key == outdated.Key
            ? await RestoreAsync(outdated.Controller, checkpoint, caller)
            : null;

    public void Dispose() => _replays.Dispose();

    // In an unbroken run the nominal solve has done this, and it must not use up the next step's `mpc.deadline`.
    private static Scenario Compile(Scenario scenario)
    {
        Planners.Compile(scenario);
        return scenario;
    }

    private static RunPast LoadPast(Scenario scenario, byte[]? saved)
    {
        try
        {
            return RunPastFormat.Load(scenario, saved);
        }
        catch (InvalidDataException unfit)
        {
            throw StoreException.Damage(unfit.Message);
        }
    }

    private async Task<Run> RestoreAsync(PredictiveController controller, RunCheckpoint checkpoint, Caller caller)
    {
        Wire.RunSummary summary = checkpoint.Row.Summary;
        Policy? last = null;
        if (checkpoint.Latest is { } plan)
        {
            // Of the last policy, a step reads only the status, the schedule, the plan, the posterior and the past.
            Schedule schedule = Replanner.FirstPeriod(plan, summary.Time, controller.Period);
            last = new Policy(PolicyMapping.FromMessage(summary.Status), schedule, plan)
            {
                Posterior = await LoadPosteriorAsync(controller.Estimated, checkpoint, caller.Leaving),
                Past = LoadPast(controller.Scenario, checkpoint.Past),
            };
        }

        return new Run(summary.RunId, checkpoint.Row.Key, controller, summary.Steps, last);
    }

    /// <summary>Null if the run estimates nothing.</summary>
    private async Task<Posterior?> LoadPosteriorAsync(Scenario scenario, RunCheckpoint checkpoint, CancellationToken cancellation)
    {
        bool takesReports = scenario.Inference is { Observations.IsEmpty: false };
        if (checkpoint is { Posterior: null, FirstFormatBelief.IsEmpty: true } && !takesReports)
        {
            return null;
        }

        Wire.RunSummary run = checkpoint.Row.Summary;
        Sample latest = Samples(run, run.Steps - 1).First();
        try
        {
            if (checkpoint.Posterior is { } saved)
            {
                return Estimators.For(scenario, ofReports: latest.Reports is not null).Load(saved, HistoryOf(run));
            }

            if (latest.Reports is not null)
            {
                RunRow row = checkpoint.Row;
                return await _replays.JoinAsync((row.Key, run.Steps), stop => ReplayOnceAsync(scenario, row, stop))
                    .WaitAsync(cancellation);
            }

            if (checkpoint.FirstFormatBelief.IsEmpty)
            {
                return null;
            }

            var measured = new StateEvidence(latest.Time, SampleValidator.Read(scenario, latest, null), null);
            return new StateEstimator(scenario).LoadFirstFormat(checkpoint.FirstFormatBelief, measured);
        }
        catch (InvalidDataException unfit)
        {
            throw StoreException.Damage(unfit.Message);
        }
    }

    /// <summary>Works out the posterior of a run of reports that was stored in format 1, and stores it.</summary>
    private async Task<Posterior> ReplayOnceAsync(Scenario scenario, RunRow row, CancellationToken cancellation)
    {
        // Like a nominal solve, a replay can take long and has no fallback.
        double need = MemoryNeed.ToEstimate(scenario, ofReports: true);
        Posterior posterior = await scheduler.SolveNominalAsync(() => memory.RunWithin(scenario, need, Replay), cancellation);
        try
        {
            await store.AddPosteriorAsync(row.Key, row.Summary.Steps, posterior.Save());
        }
        catch (StoreException failure) when (failure.Fault == StoreFault.Unavailable)
        {
            // The run can be resumed without it. Its next step stores a posterior, or reports why it cannot.
        }

        return posterior;

        Posterior Replay()
        {
            using var interruption = new Interruption(cancellation);
            IEstimator estimator = Estimators.For(scenario, ofReports: true);
            Posterior? known = null;
            foreach (Evidence evidence in HistoryOf(row.Summary)())
            {
                known = estimator.Update(known, evidence, cancellation);
            }

            return known!;
        }
    }

    /// <summary>The evidence of a run of reports up to where it stands. Nothing is read until it is asked for.</summary>
    private Func<IEnumerable<Evidence>> HistoryOf(Wire.RunSummary run) =>
        () => Samples(run, 0).Select(sample => new ReportEvidence(sample.Time, sample.Reports!));

    private IEnumerable<Sample> Samples(Wire.RunSummary run, uint first)
    {
        for (uint next = first; next < run.Steps;)
        {
            int count = (int)Math.Min(HistoryPage, run.Steps - next);
            StepPage page = store.Steps(run.RunId, next, count, omitPlans: true) ?? throw RunException.NoSuchRun(run.RunId);
            foreach (Wire.StoredStep step in page.Steps)
            {
                next++;
                yield return SampleMapping.FromMessage(step.Sample);
            }
        }
    }
}
