using System.Collections.Immutable;
using System.CommandLine;
using EpiMpc.Analysis;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Necessary;
using EpiMpc.Cli.Analysis;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Optimization;
using EpiMpc.Reports;
using EpiMpc.Reports.Analysis;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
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

    /// <summary>In the order in which they are told.</summary>
    private static IFinding[] Findings(
        Scenario scenario, Plan plan, ImmutableArray<ImmutableArray<Arc>> arcs, NecessaryConditions check,
        Certificate certificate) =>
    [
        new ArcsFinding(scenario, arcs),
        new PrincipleFinding(scenario, plan, arcs, check),
        new CertificateFinding(scenario, certificate),
    ];

    private int Execute(ParseResult parsed, CancellationToken cancellation)
    {
        Scenario scenario = _scenario.Load(parsed);
        var presenter = new Presenter(parsed, scenario, _scenario.WantsJson(parsed), parsed.GetValue(_out));
        presenter.WarnOfIgnoredNoise(": this analysis is of the model without it");
        (Solution solution, ImmutableArray<ImmutableArray<Arc>> arcs, NecessaryConditions? check) =
            ExaminedPlan.Of(scenario, cancellation);
        Plan? plan = solution.Status == SolveStatus.Optimal ? solution.Plan : null;
        Certificate? certificate = plan is null ? null : new Certificate(scenario, plan, arcs, cancellation);
        arcs = certificate?.Arcs ?? arcs;
        IFinding[] findings = plan is null ? [] : Findings(scenario, plan, arcs, check!, certificate!);
        List<string> verdict = Verdicts.Of(scenario, solution);
        string answer = plan is not null && !check!.Hold
            ? $"The solver's plan costs {Wording.Number(plan.Cost, 7)}, but the maximum principle does not confirm it."
            : verdict[0];
        string[] text = [answer, .. findings.SelectMany(finding => finding.Text()), .. verdict.Skip(1)];
        presenter.Present(
            () => plan is null ? [] : text,
            json =>
            {
                Array.ForEach(findings, finding => finding.Write(json));
                json.Write(scenario, solution);
            },
            () =>
            {
                Report solved = CommandReports.Of(scenario, solution);
                return new Report(
                    scenario,
                    text,
                    plan is null ? solved.Sections : [.. findings.SelectMany(finding => finding.Sections())],
                    new Dictionary<string, Table>(solved.Files)
                    {
                        ["arcs.csv"] = PolicyWords.Table(scenario, arcs),
                        ["conditions.csv"] = PrincipleWords.Table(check),
                        ["adjoint.csv"] = PrincipleReport.Series(scenario, plan, check?.Extremal),
                        ["sensitivities.csv"] = CertificateReport.Sensitivities(scenario, certificate),
                        ["shadow-prices.csv"] = CertificateReport.ShadowPrices(certificate),
                    });
            });
        return plan is null ? throw new NoSolutionException(solution.Message) : ExitCode.Done;
    }
}
