using EpiMpc.Analysis;
using EpiMpc.Reports.Briefs;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;

namespace EpiMpc.Reports.Analysis;

/// <summary>Tells a plan's analysis in order: its arcs, the maximum principle, and then the certificate.</summary>
internal static class AnalysisReport
{
    /// <summary>Returns the sentences for the terminal and for the top of the page.</summary>
    public static List<string> Text(PlanAnalysis analysis)
    {
        Scenario scenario = analysis.Scenario;
        List<string> verdict = Verdicts.Of(scenario, analysis.Solution);
        if (analysis.Findings is not { } found)
        {
            return analysis.NotChecked is not { } reason ? verdict :
            [
                .. verdict,
                .. StepsOf(analysis)?.Sentences() ?? [],
                .. CertificateWords.ShadowPrices(scenario, analysis.ShadowPrices ?? []),
                $"Arcs, the maximum principle and the certificate are left out: {reason}.",
            ];
        }

        string answer = found.Check.Hold
            ? verdict[0]
            : $"The solver's plan costs {Wording.Number(found.Plan.Cost, 7)}, but the maximum principle does not confirm it.";
        return
        [
            answer,
            .. found.Arcs.Select((arcs, j) => PolicyWords.Of(scenario, j, arcs)),
            .. PrincipleWords.Of(scenario, found.Check),
            .. CertificateWords.Of(scenario, found.Certificate),
            .. verdict.Skip(1),
        ];
    }

    /// <summary>Without findings the files are written empty, so that none is left over from an earlier analysis.</summary>
    public static Report Of(PlanAnalysis analysis)
    {
        Scenario scenario = analysis.Scenario;
        Findings? found = analysis.Findings;
        Report solved = CommandReports.Of(scenario, analysis.Solution);
        var files = new Dictionary<string, Table>(solved.Files)
        {
            ["arcs.csv"] = PolicyWords.Table(scenario, found?.Arcs ?? []),
            ["conditions.csv"] = PrincipleWords.Table(found?.Check),
            ["adjoint.csv"] = PrincipleReport.Series(scenario, found?.Plan, found?.Check.Extremal),
            ["sensitivities.csv"] = CertificateReport.Sensitivities(scenario, found?.Certificate),
            ["shadow-prices.csv"] = CertificateReport.ShadowPrices(analysis.ShadowPrices ?? []),
            ["stretches.csv"] = StepReport.Stretches(scenario, analysis.Steps),
            ["shifts.csv"] = StepReport.Shifts(scenario, analysis.Solution, analysis.Steps),
            [OutcomeTable.File] = OutcomeTable.Empty,
        };

        // The steps' first section has the charts of the solution's first, with the free plan beside them.
        IEnumerable<Section> plain = StepsOf(analysis)?.Sections().Concat(solved.Sections.Skip(1)) ?? solved.Sections;
        var report = new Report(scenario, Text(analysis), found is null ? [.. plain] : Sections(scenario, found), files);
        if (!analysis.HasPlan)
        {
            return report;
        }

        var brief = new PlanBrief(analysis);
        files[OutcomeTable.File] = brief.Outcomes;
        return report with { Brief = brief.Build() };
    }

    private static StepReport? StepsOf(PlanAnalysis analysis) =>
        analysis.Steps is { } steps ? new StepReport(analysis.Scenario, analysis.Solution, steps) : null;

    private static Section[] Sections(Scenario scenario, Findings found) =>
    [
        new("Arcs", "The level is the control's average over the arc.", [], PolicyWords.Table(scenario, found.Arcs)),
        .. found.Check.Extremal is { } extremal
            ? new PrincipleReport(scenario, found.Plan, found.Arcs, found.Check, extremal).Sections()
            : [],
        .. CertificateReport.Sections(scenario, found.Certificate),
    ];
}
