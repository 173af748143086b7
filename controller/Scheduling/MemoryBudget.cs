using EpiMpc.Scenarios;

namespace EpiMpc.Controller.Scheduling;

/// <summary>Admits work while the memory that all work under way is expected to take stays within a bound.</summary>
/// <param name="mebibytes">The bound.</param>
/// <param name="mebibytesEach">A bound for any one piece of work.</param>
internal sealed class MemoryBudget(int mebibytes, int mebibytesEach)
{
    /// <summary>However large the machine, one request gets more than this only if an operator says so.</summary>
    public const int DefaultMebibytesEach = 1024;

    private const double Mebibyte = 1 << 20;

    // The places for solves bound the sum of such small needs, and a heavy run must not shut out light ones.
    private const double NegligibleMebibytes = 8;

    private readonly Lock _lock = new();
    private double _reserved;

    /// <summary>What the heap may grow to, which follows a container's limit.</summary>
    public static int HeapMebibytes => (int)(GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / Mebibyte);

    /// <summary>Does the work, if its memory is free.</summary>
    /// <exception cref="ScenarioException">It needs more than the whole budget.</exception>
    /// <exception cref="BusyException">Other work has the memory at present.</exception>
    public T RunWithin<T>(Scenario scenario, double bytes, Func<T> work)
    {
        double need = Math.Ceiling(bytes / Mebibyte);
        if (need <= NegligibleMebibytes)
        {
            return work();
        }

        if (need > Math.Min(mebibytes, mebibytesEach))
        {
            string bound = mebibytesEach < mebibytes
                ? $"a controller without --max-memory gives one solve {mebibytesEach:N0} MiB"
                : $"the controller's --max-memory is {mebibytes:N0} MiB";
            string cause = $"this needs about {need:N0} MiB of memory, and {bound}";
            throw new ScenarioException(
                scenario.Origin, 0, $"{cause}; use fewer periods, states or estimates", isOverLimit: true);
        }

        lock (_lock)
        {
            if (_reserved + need > mebibytes)
            {
                throw new BusyException($"the controller is busy: other solves leave less than {need:N0} MiB of its memory");
            }

            _reserved += need;
        }

        try
        {
            return work();
        }
        finally
        {
            lock (_lock)
            {
                _reserved -= need;
            }
        }
    }
}
