using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Summaries;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Runs;
using EpiMpc.Studies.Summaries;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports;

/// <summary>
/// A run as its controller knows it: samples and advice, but not what the plant did between samples, nor at what cost.
/// </summary>
/// <param name="RunId">The controller's name for it.</param>
/// <param name="Scenario">What it was opened with.</param>
/// <param name="Nominal">The nominal plan.</param>
/// <param name="Steps">Every stored step.</param>
/// <param name="Latest">The last policy; null before the first sample.</param>
/// <param name="Estimates">Its reports and estimates, if it has any.</param>
internal sealed record StoredRunReport(
    string RunId, Scenario Scenario, Policy Nominal, IReadOnlyList<RunStep> Steps, Policy? Latest, StoredEstimates Estimates)
{
    /// <summary>Where a run stands after its latest policy.</summary>
    public static List<string> Standing(string runId, Scenario scenario, int steps, Policy? latest)
    {
        if (latest is null)
        {
            return [$"Run {runId} has had no sample yet."];
        }

        bool isFinished = latest.Status == PolicyStatus.Finished;
        string moment = $"{scenario.Moment(latest.Schedule.Start)}, after {Count(steps, "sample")}";
        return
        [
            latest.Status switch
            {
                PolicyStatus.Finished => $"Run {runId} finished at {moment}.",
                PolicyStatus.EstimateOnly => $"Run {runId} stands at {moment}; {latest.Message.TrimEnd('.')}.",
                _ => $"Run {runId} stands at {moment}; the next is due at {scenario.Moment(latest.Schedule.End)}.",
            },
            .. new LimitWords(scenario)
                .Missed(latest.Shortfalls, miss => $"by {Number(miss.Amount, 4)} at {scenario.Moment(miss.Time)}")
                .Select(miss =>
                    $"The {(isFinished ? "last sample" : "latest plan")} misses {Shorten(miss.Constraint, 80)} {miss.How}."),
            .. EstimatedParameters(scenario, latest),
            .. latest.Warnings.Select(warning => $"Caution: {Shorten(warning, 300).TrimEnd('.')}."),
        ];
    }

    public Report Build()
    {
        List<string> answer = [.. Standing(RunId, Scenario, Steps.Count, Latest), .. Verdicts.Setbacks(Scenario, Steps)];
        var files = new Dictionary<string, Table>(Estimates.Files()) { ["steps.csv"] = ResultTables.Steps(Scenario, Steps) };
        if (Nominal.Status == PolicyStatus.EstimateOnly)
        {
            return new Report(Scenario, answer, [Estimates.Section()], files);
        }

        Trajectory nominal = TrajectoryFormulas.Predicted(Scenario, Nominal.Plan);
        Trajectory? ahead = Latest is { Schedule.Intervals: > 0 } ? TrajectoryFormulas.Predicted(Scenario, Latest.Plan) : null;
        Course[] latest = ahead is null ? [] : [new("latest plan", LineRole.FixedPlan, ahead)];
        var charts = new TrajectoryCharts(Scenario, [.. latest, new("nominal", LineRole.Nominal, nominal)])
        {
            Mapped = latest.FirstOrDefault(),
        };
        Schedule advice = AdvisedPath.Controls(Scenario, Steps);
        AllocationTables[] allocations = Allocations(ahead ?? nominal, advice);
        Section[] sections =
        [
            new("Constraints", "What the plans predict of each constrained quantity, with its limit.", charts.Constraints()),
            new(
                "States",
                "Nominal is what the model predicted at the start. The controller does not know what happened between samples."
                    + (Estimates.HasReports ? " The points are estimates from reports, not measurements." : ""),
                charts.States(Steps, Steps.Count > 1 ? "measured" : null)
                    .Select(chart => chart with { Lines = [.. chart.Lines.Select(RenameSamples)] })),
            new(
                "Controls",
                "What was advised, which need not be what was applied. Advice holds on until the next sample.",
                charts.Controls(j => advice.Intervals == 0 ? [] :
                [
                    .. latest.Select(plan =>
                        new ChartLine(plan.Name, plan.Role, plan.Trajectory.Times, plan.Trajectory.Controls[j])),
                    new("advised", LineRole.Result, advice.Times, advice.Controls[j]),
                ])),
            .. allocations.SelectMany(allocation => allocation.Sections()),
            Estimates.Section(),
            .. CommandReports.StepSections(Scenario, Steps, nominal.Times),
        ];
        files["advice.csv"] = ResultTables.Schedule(Scenario, advice);
        files["nominal.csv"] = ResultTables.Trajectory(Scenario, nominal);
        files["latest_plan.csv"] = ResultTables.Trajectory(Scenario, ahead);
        if (Scenario.HasDimensions)
        {
            files[LongForms.AllocationFile] = AllocationTables.Csv(allocations);
            IEnumerable<string> comparison = allocations.Length == 0 ? [] : PathSummary.Of(Scenario, Nominal)?.Comparison() ?? [];
            answer.AddRange(comparison.Select(sentence => $"For the nominal plan: {sentence}"));
        }

        return new Report(Scenario, answer, sections, files);
    }

    private static IEnumerable<string> EstimatedParameters(Scenario scenario, Policy latest) =>
        from estimate in latest.Estimates.TakeLast(1)
        from parameter in Totals.Of(scenario)
            .Group(scenario.Parameters.Select(each => each.Name).Where(estimate.Values.ContainsKey))
        let value = estimate.Values[parameter.Members[0].Name]
        select parameter.Family is null
            ? $"{parameter.Name} is estimated at {Number(value.Median, 4)} "
                + $"(90% interval {Number(value.Low, 4)} to {Number(value.High, 4)})."
            : $"{parameter.Name} is estimated at {parameter.Range(each => estimate.Values[each.Name].Median)}.";

    /// <summary>
    /// What was advised of each supply or, before there is any advice, what is planned. Between samples the states are
    /// interpolated, which matters only to a supply that depends on them.
    /// </summary>
    private AllocationTables[] Allocations(Trajectory plan, Schedule advice)
    {
        Trajectory path = advice.Intervals == 0 || Supply.All(Scenario).IsEmpty
            ? plan
            : AdvisedPath.WithStates(Scenario, Steps, advice);
        return [.. Allocation.Of(Scenario, path).Select(allocation => new AllocationTables(Scenario, allocation, null))];
    }

    private ChartLine RenameSamples(ChartLine line) =>
        line.Role == LineRole.Samples && Estimates.HasReports ? line with { Name = "estimated" } : line;
}
