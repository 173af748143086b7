namespace EpiMpc.Controller.Runs;

/// <summary>The call on whose behalf work is done.</summary>
/// <param name="Deadline">When its client stops waiting, in UTC; null for never.</param>
/// <param name="Gone">Fires when no answer can reach the client any more.</param>
/// <param name="Leaving">Fires then, and at shutdown. It ends waiting and a nominal solve, but not a step.</param>
internal readonly record struct Caller(DateTime? Deadline, CancellationToken Gone, CancellationToken Leaving)
{
    // Timers reach no further than some weeks, and no solve takes a day.
    private static readonly TimeSpan Longest = TimeSpan.FromDays(1);

    // A quarter of the time left is kept for the fallback: enough for a slow disk, yet not most of a long deadline.
    private const double LeastMarginSeconds = 0.25;
    private const double MostMarginSeconds = 5;

    /// <summary>Fires when a solve must stop: early enough for a fallback to be made, stored and sent in time.</summary>
    /// <param name="allowed">The scenario's own deadline, counted from now.</param>
    public CancellationTokenSource SolveLimit(TimeSpan? allowed)
    {
        var limit = CancellationTokenSource.CreateLinkedTokenSource(Gone);
        TimeSpan time = allowed ?? Longest;
        if (Deadline - DateTime.UtcNow is { } left)
        {
            double wanted = Math.Clamp(left.TotalSeconds / 4, LeastMarginSeconds, MostMarginSeconds);
            double margin = Math.Min(left.TotalSeconds / 2, wanted);
            time = TimeSpan.FromSeconds(Math.Clamp(left.TotalSeconds - margin, 0, time.TotalSeconds));
        }

        if (time < Longest)
        {
            limit.CancelAfter(time);
        }

        return limit;
    }
}
