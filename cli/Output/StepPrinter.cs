using EpiMpc.Control.Plants;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Output;

/// <summary>
/// Prints the table of a run a row at a time, so that a paced run can be watched, in a terminal or through a pipe.
/// </summary>
internal sealed class StepPrinter(Scenario scenario, TextWriter output)
{
    private const int NumberWidth = 8;
    private const int StatisticWidth = 5;
    private const int Statistics = 3;
    private StepSummary _summary = new(scenario);
    private bool _hasHeadings;

    /// <summary>What shows progress until the first row.</summary>
    public IDisposable? Waiting { get; init; }

    public void Print(RunStep step)
    {
        if (!_hasHeadings)
        {
            Waiting?.Dispose();
            _summary = new StepSummary(scenario, step);
            Print(_summary.Headings);
            _hasHeadings = true;
        }

        Print(_summary.Row(step));
    }

    private void Print(IReadOnlyList<string> cells)
    {
        IEnumerable<string> padded = cells.SkipLast(1).Select((cell, column) => cell.PadLeft(Width(column)));
        output.WriteLine(UserText.Escape($"{string.Join(' ', padded)}  {cells[^1]}"));
    }

    private int Width(int column)
    {
        bool isNarrow = column == 0 || column >= _summary.Headings.Count - Statistics;
        return Math.Max(_summary.LongestText(column), isNarrow ? StatisticWidth : NumberWidth);
    }
}
