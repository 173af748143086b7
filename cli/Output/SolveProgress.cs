using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Output;

/// <summary>Shows what a long solve is doing. A timer drives it, so it also speaks while the solver has nothing to say.</summary>
internal sealed class SolveProgress : IDisposable
{
    // A line that wraps cannot be rewritten, and terminals are at least 80 columns wide.
    private const int TerminalWidth = 79;

    // A solve that ends within this time says nothing.
    private static readonly TimeSpan Silence = TimeSpan.FromSeconds(2);

    // A terminal is redrawn often enough to look alive. Elsewhere each pause is as long as all before it, up to the longest.
    private static readonly TimeSpan TerminalPause = TimeSpan.FromSeconds(0.25);
    private static readonly TimeSpan LongestPause = TimeSpan.FromMinutes(1);

    private readonly Lock _gate = new();
    private readonly StatusLine _line;
    private readonly bool _isTerminal;
    private readonly TimeProvider _clock;
    private readonly long _started;
    private readonly ITimer _timer;
    private string _attempt = "preparing the problem";
    private int _iterations;
    private double? _cost;
    private bool _isOver;

    public SolveProgress(TextWriter output, bool isTerminal, TimeProvider clock)
    {
        _line = new StatusLine(output, isTerminal);
        _isTerminal = isTerminal;
        _clock = clock;
        _started = clock.GetTimestamp();
        _timer = clock.CreateTimer(_ => Show(), null, Silence, Timeout.InfiniteTimeSpan);
    }

    /// <summary>Follows one method, given how to read the cost from its summaries.</summary>
    public IIterationObserver<TSummary> Observer<TSummary>(Func<TSummary, double> cost)
        where TSummary : struct => new Follower<TSummary>(this, cost);

    public void Dispose()
    {
        lock (_gate)
        {
            _isOver = true;
            _timer.Dispose();
            _line.Dispose();
        }
    }

    private void Show()
    {
        lock (_gate)
        {
            if (_isOver)
            {
                return;
            }

            TimeSpan elapsed = _clock.GetElapsedTime(_started);
            string cost = _cost is { } value ? $", cost {Wording.Number(value)}" : "";
            string line = $"Solving for {Math.Round(elapsed.TotalSeconds)} s: "
                + $"{Wording.Count(_iterations, "iteration")}{cost}; {_attempt}";
            _line.Show(_isTerminal ? Wording.Shorten(line, TerminalWidth) : line);
            TimeSpan pause = elapsed < LongestPause ? elapsed : LongestPause;
            _timer.Change(_isTerminal ? TerminalPause : pause, Timeout.InfiniteTimeSpan);
        }
    }

    private sealed class Follower<TSummary>(SolveProgress progress, Func<TSummary, double> cost) : IIterationObserver<TSummary>
        where TSummary : struct
    {
        public void AttemptStarted(string description)
        {
            lock (progress._gate)
            {
                progress._attempt = description;
            }
        }

        public void IterationEnded(TSummary summary)
        {
            lock (progress._gate)
            {
                progress._iterations++;
                progress._cost = cost(summary);
            }
        }

        public void AttemptEnded(string outcome)
        {
            // The last attempt stays on show until the next one starts.
        }
    }
}
