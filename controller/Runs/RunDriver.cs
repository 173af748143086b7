using System.Diagnostics;
using EpiMpc.Controller.Storage;

namespace EpiMpc.Controller.Runs;

/// <summary>One call's sole right to change a run, among the calls of all controllers, until it is disposed of.</summary>
internal sealed class RunDriver : IAsyncDisposable
{
    // Another controller's driver cannot be waited for, so its claim is asked for again this often.
    private static readonly TimeSpan ClaimInterval = TimeSpan.FromMilliseconds(20);

    private readonly RunRegistry _registry;
    private readonly IPeers _peers;
    private Run? _outdated;

    private RunDriver(RunRegistry registry, IPeers peers, RunSlot slot, Caller caller)
    {
        _registry = registry;
        _peers = peers;
        Slot = slot;
        Caller = caller;
    }

    public RunSlot Slot { get; }

    public Caller Caller { get; }

    public string Id => Slot.Id;

    /// <exception cref="RunException">Another call is driving the run.</exception>
    public static async Task<RunDriver> AcquireAsync(RunRegistry registry, IPeers peers, string id, Caller caller)
    {
        RunSlot slot = registry.Hold(id);
        try
        {
            await slot.EnterAsync(caller);
        }
        catch
        {
            registry.Release(slot);
            throw;
        }

        var driver = new RunDriver(registry, peers, slot, caller);
        try
        {
            await driver.ClaimAsync();
            return driver;
        }
        catch
        {
            await driver.DisposeAsync();
            throw;
        }
    }

    /// <summary>Takes or confirms the claim on the run, and drops a copy of it that another controller has outdated.</summary>
    /// <exception cref="RunException">A call to another controller is driving the run.</exception>
    public async ValueTask ClaimAsync()
    {
        long started = Stopwatch.GetTimestamp();
        RunPosition known = Slot.Run is { } run ? new(run.Key, run.Steps) : default;
        Claim claim;
        while ((claim = await _peers.ClaimAsync(Id, known)) == Claim.Refused)
        {
            if (Stopwatch.GetElapsedTime(started) > RunSlot.Grace)
            {
                throw RunException.Driven(Id);
            }

            await Task.Delay(ClaimInterval, Caller.Leaving);
        }

        if (claim == Claim.Changed)
        {
            _outdated = Slot.Run;
            Slot.Run = null;
        }
    }

    /// <summary>Gives, once, the copy that was dropped. Most of it still holds, and is costly to load.</summary>
    public Run? TakeOutdated() => Interlocked.Exchange(ref _outdated, null);

    public async ValueTask DisposeAsync()
    {
        try
        {
            await _peers.ReleaseAsync(Id);
        }
        finally
        {
            Slot.Leave();
            _registry.Release(Slot);
        }
    }
}
