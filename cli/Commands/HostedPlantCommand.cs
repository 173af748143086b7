using System.CommandLine;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.PlantSim;
using EpiMpc.Reports;
using EpiMpc.Reports.Summaries;
using EpiMpc.Studies.Runs;

namespace EpiMpc.Cli.Commands;

/// <summary>The plant's own command, to which the tool adds reports.</summary>
internal static class HostedPlantCommand
{
    public static Command Create(string name)
    {
        Option<string?> folder = OutputFolder.Option();
        Command command = PlantCommand.Create(name, (parsed, scenario, options) =>
        {
            bool wantsJson = parsed.GetValue<bool>(JsonOption.Name);
            var presenter = new Presenter(parsed, scenario, wantsJson, parsed.GetValue(folder)) { Seed = options.Seed };
            return presenter.Folder is null ? null : run =>
            {
                RunRecord record = run.Record(presenter.Warn, CancellationToken.None);
                presenter.Save(() => CommandReports.Of(record).With(PathSummary.Of(record, CancellationToken.None)));
            };
        });
        command.Options.Add(folder);
        return command;
    }
}
