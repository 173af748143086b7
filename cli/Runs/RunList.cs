using System.Globalization;
using EpiMpc.Cli.Json;
using EpiMpc.CommandLine;
using EpiMpc.Protocol.V1;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Runs;

/// <summary>Prints a page of runs.</summary>
internal static class RunList
{
    private const int LongestName = 40;
    private static readonly string[] Headings = ["run", "scenario", "samples", "time", "status", "driven", "updated (UTC)"];

    public static void Print(ListRunsResponse page, bool wantsJson, TextWriter output)
    {
        if (wantsJson)
        {
            JsonOutput.Print(json => json.Members(page));
            return;
        }

        if (page.Runs.Count == 0)
        {
            output.WriteLine("There are no runs.");
            return;
        }

        foreach (string line in TextColumns.Align([Headings, .. page.Runs.Select(Row)]))
        {
            output.WriteLine(UserText.Escape(line));
        }

        if (page.NextPageToken.Length > 0)
        {
            output.WriteLine($"For older runs, add --page {UserText.Escape(page.NextPageToken)}");
        }
    }

    /// <summary>A wall-clock time of the protocol, to the second.</summary>
    public static string Clock(string time) =>
        DateTimeOffset.TryParse(time, CultureInfo.InvariantCulture, out DateTimeOffset parsed)
            ? parsed.UtcDateTime.ToString("yyyy-MM-dd HH:mm:ss", CultureInfo.InvariantCulture)
            : time;

    private static string[] Row(RunSummary run) =>
    [
        run.RunId, Wording.Shorten(run.ScenarioName, LongestName), $"{run.Steps}", Wording.Number(run.Time, 5),
        run.Status.SnakeCase(), run.IsDriven ? "yes" : "no", Clock(run.UpdatedAt),
    ];
}
