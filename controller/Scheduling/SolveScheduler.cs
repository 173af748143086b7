using System.Threading.RateLimiting;

namespace EpiMpc.Controller.Scheduling;

/// <summary>
/// Bounds the solves that run and wait, first come first served. A run has one solve at a time and so holds one place
/// at most, and nominal plans, which can take long and have no deadline, always leave a place for steps.
/// </summary>
internal sealed class SolveScheduler : IDisposable
{
    public const int DefaultQueueLength = 1024;

    private readonly int _queueLength;
    private readonly ConcurrencyLimiter _solves;
    private readonly ConcurrencyLimiter _nominalSolves;

    /// <param name="places">How many solves may run at once; at least 2.</param>
    /// <param name="queueLength">How many steps may wait for a place, and how many new runs.</param>
    public SolveScheduler(int places, int queueLength)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(places, 2);
        _queueLength = queueLength;
        _solves = new(new() { PermitLimit = places, QueueLimit = queueLength });
        _nominalSolves = new(new() { PermitLimit = places - 1, QueueLimit = queueLength });

        // Solves run on the pool, which adds threads only slowly, and other calls must be answered meanwhile.
        ThreadPool.GetMinThreads(out int workers, out int ports);
        ThreadPool.SetMinThreads(Math.Max(workers, Environment.ProcessorCount + places), ports);
    }

    /// <summary>More than the cores, so that the system's time slices let short solves pass long ones.</summary>
    public static int DefaultPlaces => 2 * Math.Max(2, Environment.ProcessorCount);

    public int Waiting => (int)(_solves.GetStatistics()!.CurrentQueuedCount + _nominalSolves.GetStatistics()!.CurrentQueuedCount);

    /// <exception cref="BusyException">The queue is full.</exception>
    /// <exception cref="OperationCanceledException">The token fired before a place was free.</exception>
    public async Task<T> SolveNominalAsync<T>(Func<T> solve, CancellationToken cancellation)
    {
        using RateLimitLease nominal = await EnterAsync(_nominalSolves, cancellation);
        using RateLimitLease place = await EnterAsync(_solves, cancellation);
        return solve();
    }

    /// <summary>If the deadline passes in the queue, the step runs without a place: all it then does is fall back.</summary>
    /// <exception cref="BusyException">The queue is full.</exception>
    public async Task<T> StepAsync<T>(Func<T> step, CancellationToken deadline)
    {
        RateLimitLease? place = null;
        try
        {
            place = await EnterAsync(_solves, deadline);
        }
        catch (OperationCanceledException) when (deadline.IsCancellationRequested)
        {
        }

        using (place)
        {
            return step();
        }
    }

    public void Dispose()
    {
        _solves.Dispose();
        _nominalSolves.Dispose();
    }

    private async ValueTask<RateLimitLease> EnterAsync(ConcurrencyLimiter limiter, CancellationToken cancellation) =>
        await limiter.AcquireAsync(1, cancellation) is { IsAcquired: true } lease
            ? lease
            : throw new BusyException($"the controller is busy: its queue of {_queueLength} solves is full");
}
