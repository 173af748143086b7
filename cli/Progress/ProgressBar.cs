namespace EpiMpc.Cli.Progress;

/// <summary>Shows the items done and the time left: redrawn in place on a terminal, and as a few plain lines in a pipe.</summary>
internal sealed class ProgressBar(TextWriter output, bool isTerminal, int resumed, int total, TimeProvider clock) : IDisposable
{
    private const int Width = 24;
    private readonly TimeSpan _pause = TimeSpan.FromSeconds(isTerminal ? 0.1 : 5);
    private readonly long _start = clock.GetTimestamp();
    private readonly StatusLine _line = new(output, isTerminal);
    private TimeSpan? _shownAt;
    private (int Done, string Detail)? _shown;

    /// <summary>What is counted, in the plural.</summary>
    public string Items { get; init; } = "draws";

    public void Show(int done, string detail = "")
    {
        TimeSpan elapsed = clock.GetElapsedTime(_start);
        if (_shown == (done, detail) || (elapsed - _shownAt < _pause && done < total))
        {
            return;
        }

        // Items that came from a checkpoint took no time, so they say nothing of the pace.
        string time = done switch
        {
            _ when done == total => $" in {Duration(elapsed.TotalSeconds)}",
            _ when done <= resumed => "",
            _ => $", about {Duration(elapsed.TotalSeconds * (total - done) / (done - resumed))} left",
        };
        string line = $"{done} of {total} {Items}{time}{(detail.Length > 0 ? $" ({UserText.Escape(detail)})" : "")}";
        _shown = (done, detail);
        _shownAt = elapsed;
        int filled = done == total ? Width : (int)((long)Width * done / total);
        _line.Show(isTerminal ? $"[{new string('#', filled),-Width}] {line}" : line);
    }

    /// <summary>Writes a line that stays. The bar goes on below it.</summary>
    public void Note(string note)
    {
        _line.Dispose();
        output.WriteLine(UserText.Escape(note));
    }

    public void Dispose() => _line.Dispose();

    private static string Duration(double seconds) => (long)Math.Ceiling(seconds) switch
    {
        < 60 and var whole => $"{whole} s",
        < 3600 and var whole => $"{whole / 60} min {whole % 60} s",
        var whole => $"{whole / 3600} h {whole % 3600 / 60} min",
    };
}
