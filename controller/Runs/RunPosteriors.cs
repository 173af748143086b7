using EpiMpc.Control;
using EpiMpc.Controller.Storage;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Snapshots;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Runs;

/// <summary>Gives a run's latest posterior. It changes no run, so it need not wait for the call that is driving one.</summary>
internal sealed class RunPosteriors(RunRegistry registry, IRunStore store, RunLoader loader)
{
    public async Task<Wire.GetPosteriorResponse> GetAsync(string id, Caller caller)
    {
        StoredRun stored = store.Find(id) ?? throw RunException.NoSuchRun(id);
        Run run = await LoadAsync(stored, caller);
        Scenario scenario = run.Controller.Scenario;
        PosteriorSnapshot snapshot = run.Policy?.Snapshot(scenario) ?? throw new NoSolutionException(
            $"run {id} has no joint posterior: {run.Policy?.Posterior?.Failure ?? "it has had no sample of reports"}");

        // A feed may have moved t = 0 from the scenario's date, and only its client knows whether its files have dates.
        bool keepsCalendar = stored.Open.Feed is not { } feed || feed.TimeZero == snapshot.Start?.DayNumber;
        return new Wire.GetPosteriorResponse
        {
            Step = run.Steps - 1,
            PosteriorJson = (keepsCalendar ? snapshot : snapshot with { Start = null }).ToJson(scenario),
        };
    }

    /// <summary>The posterior after so many steps; null if there is none, or if the run has moved on.</summary>
    public async Task<PosteriorSnapshot?> FindAsync(string id, uint steps, Caller caller)
    {
        StoredRun stored = store.Find(id) ?? throw RunException.NoSuchRun(id);
        Run run = await LoadAsync(stored, caller);
        return run.Steps == steps ? run.Policy?.Snapshot(run.Controller.Scenario) : null;
    }

    /// <summary>The copy in memory if it is up to date, or else one from the store, which is not kept.</summary>
    private async Task<Run> LoadAsync(StoredRun stored, Caller caller)
    {
        RunSlot slot = registry.Hold(stored.Row.Summary.RunId);
        Run? cached = slot.Run;
        registry.Release(slot);
        return cached?.Key == stored.Row.Key && cached.Steps >= stored.Row.Summary.Steps
            ? cached
            : await loader.LoadAsync(stored, caller);
    }
}
