using System.Collections.Concurrent;

namespace EpiMpc.Studies.Running;

/// <summary>Spreads independent jobs over threads.</summary>
internal static class Workers
{
    // Lets the workers go on while the reader is busy, yet keeps memory bounded.
    private const int Backlog = 1024;

    /// <summary>Yields results as they come. No thread outlives the enumeration, however that ends.</summary>
    public static IEnumerable<T> Map<T>(
        IEnumerable<int> jobs, int threads, Func<int, CancellationToken, T> work, CancellationToken cancellation)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(threads);
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        using var finished = new BlockingCollection<T>(Backlog);
        using IEnumerator<int> next = jobs.GetEnumerator();
        var gate = new Lock();
        int running = threads;
        Task[] workers = [.. Enumerable.Range(0, threads).Select(_ =>
            Task.Factory.StartNew(Work, CancellationToken.None, TaskCreationOptions.LongRunning, TaskScheduler.Default))];
        try
        {
            foreach (T result in finished.GetConsumingEnumerable(CancellationToken.None))
            {
                yield return result;
            }
        }
        finally
        {
            stop.Cancel();
            Task.WhenAll(workers).GetAwaiter().GetResult();
        }

        cancellation.ThrowIfCancellationRequested();

        int? Take()
        {
            lock (gate)
            {
                return !stop.IsCancellationRequested && next.MoveNext() ? next.Current : null;
            }
        }

        void Work()
        {
            try
            {
                while (Take() is { } job)
                {
                    finished.Add(work(job, stop.Token), stop.Token);
                }
            }
            catch (OperationCanceledException) when (stop.IsCancellationRequested)
            {
                // The reader knows why it stopped.
            }
            catch
            {
                stop.Cancel();
                throw;
            }
            finally
            {
                if (Interlocked.Decrement(ref running) == 0)
                {
                    finished.CompleteAdding();
                }
            }
        }
    }
}
