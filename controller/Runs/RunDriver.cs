namespace EpiMpc.Controller.Runs;

/// <summary>One call's sole right to change a run, until it is disposed of.</summary>
internal sealed class RunDriver : IDisposable
{
    private readonly RunRegistry _registry;

    private RunDriver(RunRegistry registry, RunSlot slot, Caller caller)
    {
        _registry = registry;
        Slot = slot;
        Caller = caller;
    }

    public RunSlot Slot { get; }

    public Caller Caller { get; }

    public string Id => Slot.Id;

    /// <exception cref="RunException">Another call is driving the run.</exception>
    public static async Task<RunDriver> AcquireAsync(RunRegistry registry, string id, Caller caller)
    {
        RunSlot slot = registry.Hold(id);
        try
        {
            await slot.EnterAsync(caller);
            return new RunDriver(registry, slot, caller);
        }
        catch
        {
            registry.Release(slot);
            throw;
        }
    }

    public void Dispose()
    {
        Slot.Leave();
        _registry.Release(Slot);
    }
}
