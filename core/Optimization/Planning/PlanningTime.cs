namespace EpiMpc.Optimization.Planning;

/// <summary>The time that the dense and the reduced planners of this process have taken, added over its threads.</summary>
internal static class PlanningTime
{
    private static long _ticks;

    public static TimeSpan Total => TimeSpan.FromTicks(Interlocked.Read(ref _ticks));

    public static void Add(TimeSpan elapsed) => Interlocked.Add(ref _ticks, elapsed.Ticks);
}
