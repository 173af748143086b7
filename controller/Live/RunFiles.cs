using System.IO.Compression;
using EpiMpc.Controller.History;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;

namespace EpiMpc.Controller.Live;

/// <summary>The files of a whole run that the live page offers for download.</summary>
internal static class RunFiles
{
    /// <summary>Writes one of them; false if there is none of that name.</summary>
    public static bool Write(RunReading run, string file, Stream output)
    {
        Report report = RunHistory.Of(run.Header, run.Steps(0, run.Header.Summary.Steps, omitPlans: false)).Build();
        if (file == "report.html")
        {
            var provenance = new Provenance($"epimpc runs export {run.Header.Summary.RunId}", Provenance.ThisVersion, null, []);
            WriteText(output, writer => new ReportPage(writer).Write(report, provenance));
        }
        else if (file == "csv.zip")
        {
            using var archive = new ZipArchive(output, ZipArchiveMode.Create, leaveOpen: true);
            foreach ((string name, Table table) in report.CsvFiles)
            {
                using Stream entry = archive.CreateEntry(name).Open();
                WriteText(entry, table.WriteCsv);
            }
        }
        else if (report.CsvFiles.ToDictionary().TryGetValue(file, out Table? table))
        {
            WriteText(output, table.WriteCsv);
        }
        else
        {
            return false;
        }

        return true;
    }

    private static void WriteText(Stream stream, Action<TextWriter> write)
    {
        using var writer = new StreamWriter(stream, leaveOpen: true);
        write(writer);
    }
}
