using EpiMpc.CommandLine;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Cli.Output;

/// <summary>Writes simulated reports to a file that <c>feed</c> can read, and that nobody can take for real data.</summary>
internal static class ReportFile
{
    public static void Write(string path, Scenario scenario, List<SeriesReport> reports, Presenter presenter)
    {
        var feed = new SimulatedFeed(scenario);
        if (reports is not [var first, ..])
        {
            throw new CommandException("--reports: the simulation ends before the first report; shorten --report-interval");
        }

        if (!feed.CanDate(first.End - first.Start))
        {
            string interval = feed.Interval is null ? "a whole number of days" : "a week";
            throw new CommandException($"--report-interval must be {interval} to suit the feed's dates");
        }

        Table table = feed.Of(reports);
        try
        {
            using var writer = new StreamWriter(path);
            writer.Write($"# Simulated reports and not real data. Made by: {UserText.Escape(presenter.CommandLine)}\r\n");
            table.WriteCsv(writer);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new CommandException($"--reports: cannot write {UserText.Quote(path)}: {error.Message.TrimEnd('.')}");
        }

        if (scenario.Inference!.Feed is { Applied.IsEmpty: false })
        {
            presenter.Warn("The file of reports holds the observations only; add any column that feed.applied reads.");
        }

        presenter.Progress.WriteLine($"Simulated reports: {UserText.Escape(path)}");
    }
}
