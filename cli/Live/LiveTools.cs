using System.IO.Compression;
using EpiMpc.Cli.Output;
using EpiMpc.Cli.Runs;
using EpiMpc.Client;
using EpiMpc.Control;
using EpiMpc.Controller.Live;
using EpiMpc.PlantSim;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;

namespace EpiMpc.Cli.Live;

/// <summary>Lends a controller the tool's reports and its plant, for the live page.</summary>
internal sealed class LiveTools : ILiveTools
{
    // Long enough for a busy spell. A plant cannot outlive its controller, so there is no restart to wait for.
    private static readonly TimeSpan Patience = TimeSpan.FromSeconds(30);

    public string Style => ReportPage.Resource("report.css");

    public string Draw(RunReading run) => LiveView.Draw(run);

    public bool Export(RunReading run, string file, Stream output)
    {
        Report report = RunHistory.Of(run.Header, run.Steps(0, run.Header.Summary.Steps, omitPlans: false)).Build();
        if (file == "report.html")
        {
            var provenance = new Provenance($"epimpc runs export {run.Header.Summary.RunId}", Presenter.Version, null, []);
            WriteText(output, writer => new ReportPage(writer).Write(report, provenance));
        }
        else if (file == "csv.zip")
        {
            using var archive = new ZipArchive(output, ZipArchiveMode.Create, leaveOpen: true);
            foreach ((string name, Table table) in report.Files)
            {
                using Stream entry = archive.CreateEntry(name).Open();
                WriteText(entry, table.WriteCsv);
            }
        }
        else if (report.Files.TryGetValue(file, out Table? table))
        {
            WriteText(output, table.WriteCsv);
        }
        else
        {
            return false;
        }

        return true;
    }

    public Task RunPlantAsync(PlantOrder order, Action onStep, CancellationToken cancellation)
    {
        var controller = new ConnectionOptions(order.Controller)
        {
            Token = order.Token,
            OwnCertificate = order.Certificate,
            Wait = Patience,
            Reconnect = Patience,
        };
        var options = new PlantOptions(controller)
        {
            RunId = order.RunId,
            Pace = order.Pace,
            SendsReports = order.SendsReports,
            Policy = order.SendsReports ? PolicyKind.Adaptive : PolicyKind.Mpc,
        };
        return PlantClient.RunAsync(order.Scenario, options, _ => onStep(), cancellation);
    }

    private static void WriteText(Stream stream, Action<TextWriter> write)
    {
        using var writer = new StreamWriter(stream, leaveOpen: true);
        write(writer);
    }
}
