namespace EpiMpc.Cli.Progress;

/// <summary>Shows how work is going: in one line that is rewritten on a terminal, and in a line each time elsewhere.</summary>
internal sealed class StatusLine(TextWriter output, bool isTerminal) : IDisposable
{
    private int _shownLength;

    public static bool IsErrorTerminal => !Console.IsErrorRedirected && Environment.GetEnvironmentVariable("TERM") != "dumb";

    public void Show(string line)
    {
        if (isTerminal)
        {
            output.Write($"\r{line.PadRight(_shownLength)}");
            _shownLength = line.Length;
        }
        else
        {
            output.WriteLine(line);
        }
    }

    public void Dispose()
    {
        if (_shownLength > 0)
        {
            output.WriteLine();
            _shownLength = 0;
        }
    }
}
