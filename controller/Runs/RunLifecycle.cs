using System.Buffers;
using EpiMpc.Control;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Controller.Storage;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Runs;

/// <summary>Opens, resumes and deletes runs, each for the call that is driving it.</summary>
internal sealed class RunLifecycle(
    RunRegistry registry,
    IRunStore store,
    IPeers peers,
    RunLoader loader,
    ScenarioCache scenarios,
    SolveScheduler scheduler,
    MemoryBudget memory,
    IRunObserver observer)
{
    private const int LongestId = 64;

    private static readonly SearchValues<char> IdCharacters =
        SearchValues.Create("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_");

    /// <summary>The id that the request asks for, or else a new one.</summary>
    public static string IdFor(Wire.OpenRun open) => open.RunId switch
    {
        "" => Guid.NewGuid().ToString("N")[16..],
        { Length: <= LongestId } id when !id.AsSpan().ContainsAnyExcept(IdCharacters) => id,
        string id => throw RunException.Invalid(
            $"run_id: must be 1 to {LongestId} ASCII letters, digits, '-' and '_', not {UserText.Quote(id)}"),
    };

    /// <exception cref="RunException">Another call is driving the run.</exception>
    public Task<RunDriver> DriveAsync(string id, Caller caller) => RunDriver.AcquireAsync(registry, peers, id, caller);

    public async Task<Wire.RunOpened> OpenAsync(RunDriver driver, Wire.OpenRun open)
    {
        if (open.RunId.Length > 0 && store.Find(driver.Id) is { } stored)
        {
            return await ReopenAsync(driver, stored, open);
        }

        CancellationToken leaving = driver.Caller.Leaving;
        Scenario scenario = RunMapping.FromMessage(open, scenarios.Parse);
        if (scenario.Name.Length > RunCatalog.LongestName)
        {
            string cause = $"a run's 'name' may have {RunCatalog.LongestName} characters, not {scenario.Name.Length:N0}";
            throw new ScenarioException(scenario.Origin, 0, $"{cause}; longer text goes in 'description'");
        }

        PolicyKind kind = RunMapping.FromMessage(open.Policy);
        PredictiveController controller = await scheduler.SolveNominalAsync(
            () => memory.RunWithin(
                scenario, MemoryNeed.ToOpen(scenario), () => PredictiveController.Create(scenario, kind, leaving)),
            leaving);
        Wire.RunOpened opened = RunMapping.ToMessage(controller, driver.Id);
        BuiltInRuns.Mark(open);
        long key = await store.AddRunAsync(open, scenario.Name, opened, controller.Nominal.Plan!);
        var run = new Run(driver.Id, key, controller, 0, null);
        registry.Keep(driver.Slot, run);
        observer.RunOpened(run);
        return opened;
    }

    public Task<Wire.RunOpened> ResumeAsync(RunDriver driver) => ResumeAsync(driver, Find(driver.Id));

    /// <summary>The run from memory, or else from the store.</summary>
    public async ValueTask<Run> LoadAsync(RunDriver driver)
    {
        // A stream's claim may have lapsed since its last sample.
        await driver.ClaimAsync();
        return driver.Slot.Run ?? await LoadAsync(driver, stored: null);
    }

    public async Task DeleteAsync(RunDriver driver)
    {
        RunRow row = store.FindRow(driver.Id) ?? throw RunException.NoSuchRun(driver.Id);
        await store.DeleteAsync(row.Key);
        driver.Slot.Run = null;
        driver.Slot.AnnounceChange();
        observer.RunDeleted(driver.Id);
    }

    private StoredRun Find(string id) => store.Find(id) ?? throw RunException.NoSuchRun(id);

    private async Task<Wire.RunOpened> ReopenAsync(RunDriver driver, StoredRun stored, Wire.OpenRun open)
    {
        string notice = Reopening.Admit(driver.Id, stored.Open, open, scenarios);
        Wire.RunOpened opened = await ResumeAsync(driver, stored);
        opened.Notice = notice;
        if (notice.Length > 0)
        {
            observer.StoredTextKept(driver.Id, notice);
        }

        return opened;
    }

    private async Task<Wire.RunOpened> ResumeAsync(RunDriver driver, StoredRun stored)
    {
        if (driver.Slot.Run is null)
        {
            await LoadAsync(driver, stored);
        }

        observer.RunResumed(driver.Id, stored.Opened.NextStep);
        return stored.Opened;
    }

    private async Task<Run?> CatchUpAsync(RunDriver driver) =>
        driver.TakeOutdated() is { } outdated ? await loader.CatchUpAsync(outdated, driver.Caller) : null;

    private async Task<Run> LoadAsync(RunDriver driver, StoredRun? stored)
    {
        Run run = await CatchUpAsync(driver) ?? await loader.LoadAsync(stored ?? Find(driver.Id), driver.Caller);
        registry.Keep(driver.Slot, run);
        return run;
    }
}
