using EpiMpc.Optimization;

namespace EpiMpc.Cli.Progress;

/// <summary>A column of a trace: its heading, its least width and how an iteration fills it.</summary>
internal sealed record TraceColumn<TSummary>(string Heading, int Width, Func<TSummary, string> Cell);

/// <summary>Prints each attempt of a solver as a table, with a line for each iteration as soon as it ends.</summary>
internal sealed class TraceTable<TSummary>(TextWriter writer, params TraceColumn<TSummary>[] columns)
    : IIterationObserver<TSummary>
    where TSummary : struct
{
    public void AttemptStarted(string description)
    {
        writer.WriteLine($"Started: {description}");
        WriteRow(column => column.Heading);
    }

    public void IterationEnded(TSummary summary) => WriteRow(column => column.Cell(summary));

    public void AttemptEnded(string outcome)
    {
        writer.WriteLine($"Ended: {UserText.Escape(outcome)}");
        writer.WriteLine();
    }

    private void WriteRow(Func<TraceColumn<TSummary>, string> cell) =>
        writer.WriteLine(string.Join("  ", columns.Select(column => cell(column).PadLeft(column.Width))));
}
