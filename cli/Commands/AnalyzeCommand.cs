using System.CommandLine;
using EpiMpc.Analysis;
using EpiMpc.Cli.Json;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Reports.Analysis;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Commands;

/// <summary>Explains the optimal plan of a scenario, and checks that it is one.</summary>
internal sealed class AnalyzeCommand : Command
{
    private readonly ScenarioOptions _scenario;
    private readonly Option<string?> _out = OutputFolder.Option();

    public AnalyzeCommand(string name)
        : base(name, "Explain the optimal plan in words and check its optimality.")
    {
        _scenario = new ScenarioOptions(this);
        Options.Add(_out);
        SetAction((parsed, cancellation) => Task.FromResult(Execute(parsed, cancellation)));
    }

    private int Execute(ParseResult parsed, CancellationToken cancellation)
    {
        Scenario scenario = _scenario.Load(parsed);
        var presenter = new Presenter(parsed, scenario, _scenario.WantsJson(parsed), parsed.GetValue(_out));
        presenter.WarnOfIgnoredNoise(": this analysis is of the model without it");
        var analysis = PlanAnalysis.Of(scenario, cancellation);

        // A failure has no text, because it is reported as an error.
        presenter.Present(
            () => analysis.HasPlan ? AnalysisReport.Text(analysis) : [],
            json =>
            {
                if (analysis.Findings is { } findings)
                {
                    new AnalysisJson(json, scenario).Write(findings);
                }
                else if (analysis.HasPlan)
                {
                    StepAnalysisJson.Write(json, analysis, analysis.Solution.Plan!);
                }

                json.Write(scenario, analysis.Solution);
            },
            () => AnalysisReport.Of(analysis));
        return analysis.HasPlan ? ExitCode.Done : throw new NoSolutionException(analysis.Solution.Message);
    }
}
