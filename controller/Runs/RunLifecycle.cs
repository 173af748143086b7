using System.Buffers;
using EpiMpc.Control;
using EpiMpc.Controller.Logging;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Controller.Storage;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Runs;

/// <summary>Opens, resumes, loads and deletes runs, each for the call that is driving it.</summary>
internal sealed class RunLifecycle(
    RunRegistry registry, RunStore store, RunMemory memory, ScenarioCache scenarios, SolveScheduler scheduler, ControllerLog log)
{
    private const int LongestId = 64;

    private static readonly SearchValues<char> IdCharacters =
        SearchValues.Create("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_");

    /// <summary>The id that the request asks for, or else a new one.</summary>
    public static string IdFor(Wire.OpenRun open) => open.RunId switch
    {
        "" => Guid.NewGuid().ToString("N")[16..],
        { Length: <= LongestId } id when !id.AsSpan().ContainsAnyExcept(IdCharacters) => id,
        string id => throw Refusal.Invalid(
            $"run_id: must be 1 to {LongestId} ASCII letters, digits, '-' and '_', not {UserText.Quote(id)}"),
    };

    public async Task<Wire.RunOpened> OpenAsync(RunDriver driver, Wire.OpenRun open)
    {
        if (open.RunId.Length > 0 && store.Find(driver.Id) is { } stored)
        {
            return Content(stored.Open).Equals(Content(open))
                ? await ResumeAsync(driver, stored)
                : throw Refusal.IdTaken(driver.Id);
        }

        CancellationToken leaving = driver.Caller.Leaving;
        Scenario scenario = RunMapping.FromMessage(open, scenarios.Parse);
        PolicyKind kind = RunMapping.FromMessage(open.Policy);
        PredictiveController controller =
            await scheduler.SolveNominalAsync(() => PredictiveController.Create(scenario, kind, leaving), leaving);
        Wire.RunOpened opened = RunMapping.ToMessage(controller, driver.Id);
        long key = await store.AddRunAsync(open, scenario.Name, opened, controller.Nominal.Plan!);
        var run = new Run(driver.Id, key, controller, 0, null);
        registry.Keep(driver.Slot, run);
        log.RunOpened(run);
        return opened;
    }

    public Task<Wire.RunOpened> ResumeAsync(RunDriver driver) => ResumeAsync(driver, Find(driver.Id));

    /// <summary>The run from memory, or else from the store.</summary>
    public async ValueTask<Run> LoadAsync(RunDriver driver) => driver.Slot.Run ?? await RestoreAsync(driver, Find(driver.Id));

    public async Task DeleteAsync(RunDriver driver)
    {
        await store.DeleteAsync((store.FindRow(driver.Id) ?? throw Refusal.NoSuchRun(driver.Id)).Key);
        driver.Slot.Run = null;
        driver.Slot.AnnounceChange();
        log.RunDeleted(driver.Id);
    }

    private static Wire.OpenRun Content(Wire.OpenRun open) => new(open) { Origin = "", RunId = "" };

    // In an unbroken run the nominal solve has done this, and it must not use up the next step's `mpc.deadline`.
    private static CompiledScenario Compile(Scenario scenario)
    {
        var compiled = CompiledScenario.Of(scenario);
        _ = (compiled.Formulation(scenario.Horizon!.IsFree, Softness.None), SimulationModel.Of(scenario), compiled.Probe);
        return compiled;
    }

    private StoredRun Find(string id) => store.Find(id) ?? throw Refusal.NoSuchRun(id);

    private async Task<Wire.RunOpened> ResumeAsync(RunDriver driver, StoredRun stored)
    {
        if (driver.Slot.Run is null)
        {
            await RestoreAsync(driver, stored);
        }

        log.RunResumed(driver.Id, stored.Opened.NextStep);
        return stored.Opened;
    }

    private async Task<Run> RestoreAsync(RunDriver driver, StoredRun stored)
    {
        Scenario scenario = RunMapping.FromMessage(stored.Open, scenarios.Parse);
        Wire.RunSummary summary = stored.Row.Summary;
        if (summary.Status is not (Wire.PolicyStatus.Finished or Wire.PolicyStatus.EstimateOnly))
        {
            // Out of time, the step falls back, and for that it needs no solver.
            using CancellationTokenSource limit = driver.Caller.SolveLimit(null);
            await scheduler.StepAsync(() => limit.IsCancellationRequested ? null : Compile(scenario), limit.Token);
        }

        bool isOptimal = stored.Opened.Status == Wire.PolicyStatus.Optimal;
        var nominal = new Solution(isOptimal ? SolveStatus.Optimal : SolveStatus.Infeasible) { Plan = stored.Nominal };
        var controller = new PredictiveController(scenario, RunMapping.FromMessage(stored.Open.Policy), nominal);

        // Of the last policy, a step reads only the status, the schedule, the plan and the posterior.
        PolicyStatus status = PolicyMapping.FromMessage(summary.Status);
        Policy? last = stored.Latest is { } plan
            ? new Policy(status, Replanning.FirstPeriod(plan, summary.Time, controller.Period), plan)
            {
                Posterior = await memory.RecallAsync(scenario, stored, driver.Caller.Leaving),
            }
            : null;
        var run = new Run(driver.Id, stored.Row.Key, controller, summary.Steps, last);
        registry.Keep(driver.Slot, run);
        return run;
    }
}
