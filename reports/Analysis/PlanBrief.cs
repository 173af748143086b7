using EpiMpc.Analysis;
using EpiMpc.Optimization;
using EpiMpc.Reports.Briefs;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Baselines;

namespace EpiMpc.Reports.Analysis;

/// <summary>The first screen of an analysis that has a plan: what the plan does, and what it gains over doing nothing.</summary>
internal sealed class PlanBrief
{
    // More sentences than these would push the chart off the first screen.
    private const int MostControlsTold = 3;

    private readonly PlanAnalysis _analysis;
    private readonly Plan _plan;
    private readonly PathBrief _brief;

    public PlanBrief(PlanAnalysis analysis)
    {
        _analysis = analysis;
        _plan = analysis.Findings?.Plan ?? analysis.Solution.Plan!;
        var course = new Course("this plan", LineRole.Result, TrajectoryFormulas.Predicted(Scenario, _plan));
        _brief = new PathBrief(Scenario, [new(course, _plan.Cost, analysis.Solution.Constraints), .. NoAction()]);
    }

    public Table Outcomes => _brief.Outcomes.Csv();

    private Scenario Scenario => _analysis.Scenario;

    public Brief Build()
    {
        IEnumerable<string> actions = _analysis.Findings is { } found
            ? found.Arcs.Select((arcs, j) => PolicyWords.Of(Scenario, j, arcs))
            : PlanWords.Sentences(Scenario, _plan.Schedule);
        return _brief.Build(
            "The plan",
            [.. actions.Take(MostControlsTold).Select(sentence => new Remark(sentence)), Optimality()],
            _brief.Outcomes.Names.Count > 1 ? "No action leaves each control at its baseline." : "");
    }

    private Remark Optimality() => _analysis switch
    {
        { Findings.Check.Hold: true } => new("The maximum principle confirms it. The checks are below."),
        { Findings: not null } => new("The maximum principle does not confirm that it is optimal: see below.", IsAlert: true),
        { Solution.Status: SolveStatus.Optimal } => new("It is the best plan that was found. The details are below."),
        _ => new("It is the best plan that was found, and is not shown to be optimal: see below.", IsAlert: true),
    };

    private EvaluatedCourse[] NoAction() => NoActionBaseline.Of(Scenario, _plan.Schedule) is { } outcome
        ? [EvaluatedCourse.Of("no action", LineRole.FixedPlan, outcome)]
        : [];
}
