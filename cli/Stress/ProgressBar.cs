using EpiMpc.Cli.Output;

namespace EpiMpc.Cli.Stress;

/// <summary>Shows the draws done and the time left: redrawn in place on a terminal, and as a few plain lines in a pipe.</summary>
internal sealed class ProgressBar(TextWriter output, bool isTerminal, int resumed, int total, TimeProvider clock) : IDisposable
{
    private const int Width = 24;
    private readonly TimeSpan _pause = TimeSpan.FromSeconds(isTerminal ? 0.1 : 5);
    private readonly long _start = clock.GetTimestamp();
    private readonly StatusLine _line = new(output, isTerminal);
    private TimeSpan? _shownAt;

    public void Show(int done)
    {
        TimeSpan elapsed = clock.GetElapsedTime(_start);
        if (elapsed - _shownAt < _pause && done < total)
        {
            return;
        }

        // Draws that came from a checkpoint took no time, so they say nothing of the pace.
        string time = done switch
        {
            _ when done == total => $" in {Duration(elapsed.TotalSeconds)}",
            _ when done == resumed => "",
            _ => $", about {Duration(elapsed.TotalSeconds * (total - done) / (done - resumed))} left",
        };
        string line = $"{done} of {total} draws{time}";
        _shownAt = elapsed;
        _line.Show(isTerminal ? $"[{new string('#', (int)((long)Width * done / total)),-Width}] {line}" : line);
    }

    public void Dispose() => _line.Dispose();

    private static string Duration(double seconds) => (long)Math.Ceiling(seconds) switch
    {
        < 60 and var whole => $"{whole} s",
        < 3600 and var whole => $"{whole / 60} min {whole % 60} s",
        var whole => $"{whole / 3600} h {whole % 3600 / 60} min",
    };
}
