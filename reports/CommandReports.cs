using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Reports.Briefs;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Summaries;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Runs;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Reports;

/// <summary>What the report of each command holds.</summary>
internal static class CommandReports
{
    public const string StepsHeading = "Steps";

    /// <summary>A failed solve writes every file too, so that those of an earlier one cannot pass for its result.</summary>
    public static Report Of(Scenario scenario, Solution solution)
    {
        Plan? plan = solution.Plan;
        Trajectory? path = plan is null ? null : TrajectoryFormulas.Predicted(scenario, plan);
        Table constraints = ResultTables.Constraints(scenario, solution.Constraints, plan);
        List<Section> sections = [];
        if (plan is not null && path is not null)
        {
            string name = solution.Status switch
            {
                SolveStatus.Optimal => "optimal plan",
                SolveStatus.Feasible => "best plan found",
                _ => "closest plan",
            };
            var charts = new TrajectoryCharts(scenario, new Course(name, LineRole.Result, path));
            sections.AddRange(Overview(scenario, charts, path, solution.Constraints, constraints));
            sections.Add(new Section(
                "Costates",
                "The remaining cost that one more unit of a state would save.",
                plan.Costates.IsEmpty ? [] : Totals.Of(scenario).States.SelectMany(state => Costates(scenario, state, plan))));
        }

        return new Report(scenario, Verdicts.Of(scenario, solution), sections, new Dictionary<string, Table>
        {
            ["trajectory.csv"] = ResultTables.Trajectory(scenario, path),
            ["constraints.csv"] = constraints,
            ["multipliers.csv"] = ResultTables.Multipliers(scenario, plan),
        });
    }

    public static Report Of(Scenario scenario, Outcome simulation)
    {
        var charts = new TrajectoryCharts(scenario, new Course("simulated", LineRole.Result, simulation.Trajectory));
        Table constraints = ResultTables.Constraints(scenario, simulation.Result.Constraints);
        return new Report(
            scenario,
            Verdicts.Of(scenario, simulation.Result),
            Overview(scenario, charts, simulation.Trajectory, simulation.Result.Constraints, constraints),
            new Dictionary<string, Table>
            {
                ["trajectory.csv"] = ResultTables.Trajectory(scenario, simulation.Trajectory),
                ["constraints.csv"] = constraints,
            });
    }

    public static Report Of(RunRecord run)
    {
        Scenario scenario = run.Scenario;
        List<Course> courses = [new("nominal", LineRole.Nominal, run.Nominal)];
        if (run.FixedPlan is not null && run.Policy != PolicyKind.Fixed)
        {
            courses.Add(new Course("fixed plan", LineRole.FixedPlan, run.FixedPlan.Trajectory));
        }

        var charts = new TrajectoryCharts(scenario, [.. courses, new("this run", LineRole.Result, run.Outcome.Trajectory)]);
        Table constraints = ResultTables.Constraints(scenario, run.Outcome.Result.Constraints);
        var estimates = new EstimateReport(scenario, run.Steps);
        var brief = new PathBrief(scenario, [.. EvaluatedCourse.Of(run)]);
        Section[] sections =
        [
            .. Overview(
                scenario, charts, run.Outcome.Trajectory, run.Outcome.Result.Constraints, constraints, run.Steps,
                brief.Outcomes.LeadQuantity),
            .. estimates.Sections(),
            new("How the plant differs", "The controller is given only the model's value.", charts.PlantParameters()),
            .. StepSections(scenario, run.Steps, run.Outcome.Trajectory.Times),
        ];
        return new Report(scenario, Verdicts.Of(run), sections, new Dictionary<string, Table>
        {
            ["trajectory.csv"] = ResultTables.Trajectory(scenario, run.Outcome.Trajectory),
            ["constraints.csv"] = constraints,
            ["steps.csv"] = ResultTables.Steps(scenario, run.Steps),
            ["estimates.csv"] = estimates.Estimates,
            ["reports.csv"] = estimates.Reports,
            ["nominal.csv"] = ResultTables.Trajectory(scenario, run.Nominal),
            ["fixed_plan.csv"] = ResultTables.Trajectory(scenario, run.FixedPlan?.Trajectory),
            [OutcomeTable.File] = brief.Outcomes.Csv(),
        })
        {
            Brief = brief.Build(
                run.Policy.Title(),
                Verdicts.SetbacksByKind(scenario, run.Steps).Select(kind => new Remark(kind.Count, IsAlert: true)),
                courses.Count > 1 ? PathBrief.FixedPlanNote : ""),
        };
    }

    /// <summary>Without a summary, that of an earlier result must not stay in the folder.</summary>
    public static Report With(this Report report, PathSummary? summary) => summary switch
    {
        not null => summary.AddedTo(report),
        null when report.Scenario.HasDimensions =>
            report with { Absent = [.. report.Absent, OutcomeTable.File, PathSummary.TotalsFile, LongForms.AllocationFile] },
        null => report,
    };

    /// <summary>The deviations, charted over <paramref name="span"/>, and the table of steps.</summary>
    public static Section[] StepSections(Scenario scenario, IReadOnlyList<RunStep> steps, ImmutableArray<double> span) =>
    [
        new(
            "Deviations",
            "Measured or estimated states, and controls averaged over each period, minus the nominal ones.",
            steps.Count == 0 ? [] : Deviations(scenario, steps, span)),
        new(
            StepsHeading,
            "Controls are averages over the coming period. Off plan is the largest relative deviation of a state.",
            [],
            new StepSummary(scenario, steps is [var first, ..] ? first : null).Of(steps)),
    ];

    // A costate is a price for each person, so those of a family do not add up, and only compare.
    private static IEnumerable<Chart> Costates(Scenario scenario, Total state, Plan plan)
    {
        var chart = new Chart(
            $"costate of {state.Name}",
            scenario.TimeAxis(),
            $"cost per unit of {state.Name}",
            [new ChartLine("", LineRole.Result, plan.Schedule.Times, plan.Costates[state.Place])]);
        return state.Family is null
            ? [chart]
            : scenario.Maps(
                state with { IsSum = false }, chart, plan.Schedule.Times, each => plan.Costates[each.Place],
                FamilyCharts.SummaryRows);
    }

    private static Section[] Overview(
        Scenario scenario,
        TrajectoryCharts charts,
        Trajectory path,
        ImmutableArray<ConstraintOutcome> outcomes,
        Table constraints,
        IReadOnlyList<RunStep>? samples = null,
        Formula? shown = null)
    {
        string legend = samples is null ? ""
            : " Nominal is what the model predicted at the start; the fixed plan is the plant under those controls, unrevised.";
        string tolerance = scenario.PathConstraints.IsEmpty && scenario.TerminalConstraints.IsEmpty ? ""
            : " The table has each constraint at its worst moment; within 0.1% of its bound it counts as met.";
        return
        [
            new(
                tolerance.Length > 0 ? "Constraints and controls" : "Controls",
                "Controls hold over each interval." + legend + tolerance,
                charts.Constraints(shown).Concat(charts.Controls()),
                scenario.HasDimensions ? new LimitWords(scenario).Table(outcomes) : constraints),
            new("States", "", charts.States(samples), ResultTables.FinalState(scenario, path)),
            new("Defined quantities", "", charts.Definitions()),
        ];
    }

    private static IEnumerable<Chart> Deviations(Scenario scenario, IReadOnlyList<RunStep> all, ImmutableArray<double> span)
    {
        RunStep[] steps = [.. all.Where(step => step.Deviation is not null)];
        RunStep[] advising = [.. steps.Where(step => !step.Controls.IsEmpty)];
        ImmutableArray<double> samples = [.. steps.Select(step => step.Time)];
        ImmutableArray<double> periods =
            [.. advising.Select(step => step.Time), .. advising.TakeLast(1).Select(step => step.Schedule.End)];
        var totals = Totals.Of(scenario);
        return totals.States
            .Select(state => Chart(
                state, new("", LineRole.Samples, samples, [.. steps.Select(step => state.Of(step.Deviation!.States))])))
            .Concat(totals.Controls.Select(control => Chart(
                control, new("", LineRole.Result, periods, [.. advising.Select(step => control.Of(step.Deviation!.Controls))]))));

        Chart Chart(Total total, ChartLine line) => new(
            $"{total.Heading()} minus nominal",
            scenario.TimeAxis(),
            scenario.Unit(total.Name),
            [ChartLine.Level("", LineRole.Nominal, span, 0), line]);
    }
}
