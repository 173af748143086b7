using EpiMpc.Controller.Scheduling;

namespace EpiMpc.Tests.Service;

public sealed class SchedulerTests : IDisposable
{
    private readonly SolveScheduler _scheduler = new(places: 2, queueLength: 1);
    private readonly SemaphoreSlim _started = new(0);
    private readonly TaskCompletionSource<int> _result = new();

    public void Dispose()
    {
        _result.TrySetResult(0);
        _scheduler.Dispose();
        _started.Dispose();
    }

    [Fact]
    public async Task Long_nominal_solves_leave_a_place_for_steps()
    {
        Task<int> running = Task.Run(() => _scheduler.SolveNominalAsync(LongSolve, default));
        await _started.WaitAsync();
        Task<int> waiting = _scheduler.SolveNominalAsync(() => 2, default);

        Assert.Equal(3, await _scheduler.StepAsync(() => 3, default));
        Assert.False(waiting.IsCompleted);
        _result.SetResult(1);
        Assert.Equal((1, 2), (await running, await waiting));
    }

    [Fact]
    public async Task A_full_queue_refuses_and_a_deadline_ends_the_wait()
    {
        Task<int>[] running = [.. Enumerable.Range(0, 2).Select(_ => Task.Run(() => _scheduler.StepAsync(LongSolve, default)))];
        await Task.WhenAll(_started.WaitAsync(), _started.WaitAsync());
        using var deadline = new CancellationTokenSource();
        Task<bool> waiting = _scheduler.StepAsync(() => deadline.IsCancellationRequested, deadline.Token);

        await Assert.ThrowsAsync<BusyException>(() => _scheduler.StepAsync(() => 0, default));
        await deadline.CancelAsync();
        Assert.True(await waiting);
        _result.SetResult(1);
        Assert.All(await Task.WhenAll(running), result => Assert.Equal(1, result));
    }

    private int LongSolve()
    {
        _started.Release();
        return _result.Task.Result;
    }
}
