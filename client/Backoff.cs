using System.Diagnostics;
using Grpc.Core;
using static System.FormattableString;

namespace EpiMpc.Client;

/// <summary>Decides, after each failed call, whether to try again and when.</summary>
internal sealed class Backoff(ConnectionOptions options, CancellationToken cancellation)
{
    private const double FirstPauseSeconds = 0.1;
    private const double LongestFirstContactPause = 0.2;
    private readonly Stopwatch _outage = Stopwatch.StartNew();
    private int _failures;
    private string? _announced;

    /// <summary>Whether the controller has ever answered. Until then the address may be wrong, so patience is short.</summary>
    public bool WasReached { get; set; }

    /// <summary>
    /// Seconds before the next attempt: what the controller asked for, plus half to all of a pause that doubles with
    /// each failure. The random share keeps the clients of a restarted controller from returning all at once.
    /// </summary>
    public static double Pause(int failures, double longest, double? asked, double random) =>
        (asked ?? 0) + (Math.Min(longest, Math.ScaleB(FirstPauseSeconds, failures)) * (1 + random) / 2);

    /// <summary>Ends the outage, if there is one.</summary>
    public void Succeed()
    {
        if (_announced is not null)
        {
            options.OnNotice?.Invoke($"The controller at {options} answers again.");
        }

        WasReached = true;
        _failures = 0;
        _announced = null;
    }

    /// <summary>Returns when it is time to try again.</summary>
    /// <param name="failure">How the last attempt ended.</param>
    /// <param name="activity">Completes "interrupted while ...".</param>
    /// <exception cref="ControllerException">Trying again cannot help, or the time for it is up.</exception>
    public async Task PauseAsync(RpcException failure, string activity)
    {
        cancellation.ThrowIfCancellationRequested();
        if (!failure.MayPass())
        {
            throw failure.Explain(options);
        }

        WasReached |= !failure.IsBrokenConnection();
        if (_failures == 0 && WasReached)
        {
            _outage.Restart();
        }

        double allowed = (WasReached ? options.Reconnect : options.Wait).TotalSeconds;
        double left = allowed - _outage.Elapsed.TotalSeconds;
        if (left <= 0)
        {
            string outcome = WasReached
                ? Invariant($"gave up on the controller at {options} after {allowed} s")
                : $"cannot reach the controller at {options}";
            throw new ControllerException($"{outcome}: {failure.Cause()}") { IsUnreachable = !WasReached };
        }

        if (WasReached && _announced != failure.Cause())
        {
            _announced = failure.Cause();
            options.OnNotice?.Invoke(
                Invariant($"warning: interrupted while {activity}: {_announced}; trying again for up to {Math.Ceiling(left)} s"));
        }

        double longest = WasReached ? options.LongestPause.TotalSeconds : LongestFirstContactPause;
        double pause = Pause(_failures++, longest, failure.RetryAfter(), Random.Shared.NextDouble());
        await Task.Delay(TimeSpan.FromSeconds(Math.Min(pause, left)), cancellation);
    }
}
