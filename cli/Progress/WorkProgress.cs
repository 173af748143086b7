using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Progress;

/// <summary>Shows what long work is doing. A timer drives it, so it also speaks while the work has nothing to say.</summary>
internal sealed class WorkProgress : IDisposable
{
    // A line that wraps cannot be rewritten, and terminals are at least 80 columns wide.
    private const int TerminalWidth = 79;

    // Work that ends within this time says nothing.
    private static readonly TimeSpan Silence = TimeSpan.FromSeconds(2);

    // A terminal is redrawn often enough to look alive. Elsewhere each pause is as long as all before it, up to the longest.
    private static readonly TimeSpan TerminalPause = TimeSpan.FromSeconds(0.25);
    private static readonly TimeSpan LongestPause = TimeSpan.FromMinutes(1);

    private readonly Lock _gate = new();
    private readonly StatusLine _line;
    private readonly bool _isTerminal;
    private readonly TimeProvider _clock;
    private readonly Func<double, string> _describe;
    private readonly long _started;
    private readonly ITimer _timer;
    private bool _isOver;

    /// <param name="output">Where the lines go.</param>
    /// <param name="isTerminal">Whether one line can be rewritten.</param>
    /// <param name="clock">Drives the timer.</param>
    /// <param name="describe">Gives the line after so many whole seconds. It is called on the timer's thread.</param>
    public WorkProgress(TextWriter output, bool isTerminal, TimeProvider clock, Func<double, string> describe)
    {
        _line = new StatusLine(output, isTerminal);
        _isTerminal = isTerminal;
        _clock = clock;
        _describe = describe;
        _started = clock.GetTimestamp();
        _timer = clock.CreateTimer(_ => Show(), null, Silence, Timeout.InfiniteTimeSpan);
    }

    /// <summary>Names the task under way on standard error.</summary>
    public static WorkProgress Start(TextWriter error, Func<string> task) =>
        new(error, StatusLine.IsErrorTerminal, TimeProvider.System, seconds => $"Working for {seconds} s: {task()}");

    /// <summary>Ends the line on show, so that what <paramref name="write"/> prints has a line of its own.</summary>
    public void Interrupt(Action write)
    {
        lock (_gate)
        {
            _line.Dispose();
            write();
        }
    }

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
            string line = _describe(Math.Round(elapsed.TotalSeconds));
            _line.Show(_isTerminal ? Wording.Shorten(line, TerminalWidth) : line);
            TimeSpan pause = elapsed < LongestPause ? elapsed : LongestPause;
            _timer.Change(_isTerminal ? TerminalPause : pause, Timeout.InfiniteTimeSpan);
        }
    }
}
