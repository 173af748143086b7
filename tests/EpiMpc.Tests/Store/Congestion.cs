using EpiMpc.Controller.Scheduling;

namespace EpiMpc.Tests.Store;

/// <summary>Takes every place for solves, so that a step stays under way as long as a test likes.</summary>
internal sealed class Congestion : IDisposable
{
    private readonly TaskCompletionSource _end = new();
    private readonly SolveScheduler _scheduler;

    public Congestion(StoringController controller)
    {
        _scheduler = controller.Service<SolveScheduler>();
        using var taken = new CountdownEvent(SolveScheduler.DefaultPlaces);
        for (int i = 0; i < taken.InitialCount; i++)
        {
            new Thread(() => _scheduler.StepAsync(() => (taken.Signal(), _end.Task.Wait(Timeout.Infinite)), default)).Start();
        }

        taken.Wait();
    }

    public Task UntilAStepWaitsAsync() => StoringController.UntilAsync(() => _scheduler.Waiting > 0);

    public void FillQueue()
    {
        for (int i = 0; i < SolveScheduler.DefaultQueueLength; i++)
        {
            _ = _scheduler.StepAsync(() => 0, default);
        }
    }

    public void Dispose() => _end.TrySetResult();
}
