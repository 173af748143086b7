using System.Diagnostics;

namespace EpiMpc.Benchmarks.Measuring;

/// <summary>Times contestants side by side. Each returns its own time, so that it can leave its preparation out.</summary>
internal static class Timing
{
    private const int LeastRounds = 3;

    // The runtime optimises a method in the background after 30 calls, and starts counting after a pause of 0.1 s.
    private static readonly TimeSpan WarmUpTime = TimeSpan.FromSeconds(0.4);
    private static readonly TimeSpan Turn = TimeSpan.FromMilliseconds(20);

    public static (T Result, TimeSpan Elapsed) Of<T>(Func<T> work)
    {
        long started = Stopwatch.GetTimestamp();
        T result = work();
        return (result, Stopwatch.GetElapsedTime(started));
    }

    public static void WarmUp(params Func<TimeSpan>[] contestants) =>
        Array.ForEach(contestants, contestant => Repeat(contestant, WarmUpTime));

    /// <summary>Runs a contestant at least once, and again until the time is up.</summary>
    /// <returns>The milliseconds of each run.</returns>
    public static List<double> Repeat(Func<TimeSpan> contestant, TimeSpan duration)
    {
        List<double> times = [];
        long started = Stopwatch.GetTimestamp();
        do
        {
            times.Add(contestant().TotalMilliseconds);
        }
        while (Stopwatch.GetElapsedTime(started) < duration);

        return times;
    }

    /// <summary>Gives the contestants short turns in rotation, so that a busy spell of the machine slows them all.</summary>
    /// <returns>The median milliseconds of each.</returns>
    public static double[] Medians(TimeSpan budget, CancellationToken cancellation, params Func<TimeSpan>[] contestants)
    {
        List<double>[] times = [.. contestants.Select(_ => new List<double>())];
        long started = Stopwatch.GetTimestamp();
        for (int round = 0; round < LeastRounds || Stopwatch.GetElapsedTime(started) < budget; round++)
        {
            for (int i = 0; i < contestants.Length; i++)
            {
                cancellation.ThrowIfCancellationRequested();
                times[i].AddRange(Repeat(contestants[i], Turn));
            }
        }

        return [.. times.Select(Median)];
    }

    public static double Median(List<double> values)
    {
        double[] sorted = [.. values.Order()];
        return (sorted[(sorted.Length - 1) / 2] + sorted[sorted.Length / 2]) / 2;
    }
}
