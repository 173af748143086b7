using System.CommandLine;
using EpiMpc.Analysis.Pareto;
using EpiMpc.Cli.Json;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Optimization;
using EpiMpc.Reports;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Commands;

/// <summary>Trades a scenario's cost against its final time.</summary>
internal sealed class ParetoCommand : Command
{
    private const int MostPoints = 2001;

    private readonly ScenarioOptions _scenario;
    private readonly Option<string?> _out = OutputFolder.Option();

    private readonly Option<int> _points = ValueOption.Number(
        "--points", "N", "How many final times to solve for, with both ends.", 2, MostPoints, FrontTracer.DefaultPoints);

    public ParetoCommand(string name)
        : base(name, "Trade cost against final time, up to the horizon, and find the compromise.")
    {
        _scenario = new ScenarioOptions(this);
        Options.Add(_out);
        Options.Add(_points);
        SetAction((parsed, cancellation) => Task.FromResult(Execute(parsed, cancellation)));
    }

    private int Execute(ParseResult parsed, CancellationToken cancellation)
    {
        Scenario scenario = _scenario.Load(parsed);
        var presenter = new Presenter(parsed, scenario, _scenario.WantsJson(parsed), parsed.GetValue(_out));
        presenter.WarnOfIgnoredNoise(": this front is for the model without it");
        Front front = FrontTracer.Trace(scenario, parsed.GetValue(_points), cancellation);
        foreach (string caution in FrontReport.Cautions(scenario, front))
        {
            presenter.Warn(caution);
        }

        presenter.Present(
            () => FrontReport.Text(scenario, front), json => FrontJson.Write(json, front), () => FrontReport.Of(scenario, front));
        return front.Status == SolveStatus.Optimal ? ExitCode.Done : throw new NoSolutionException(front.Message);
    }
}
