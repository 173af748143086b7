using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Reports.Briefs;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Baselines;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Runs;
using EpiMpc.Studies.Summaries;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Summaries;

/// <summary>
/// What a plan, a simulation or a run of a model with dimensions comes to: its totals, who gets how much of each supply, and
/// what sharing by population would have achieved.
/// </summary>
internal sealed class PathSummary
{
    public const string TotalsFile = "totals.csv";

    // The comparison is printed to six digits, so costs that differ by less than this share read the same.
    private const double SameCost = 1e-6;

    private readonly Scenario _scenario;
    private readonly EvaluatedCourse[] _courses;
    private readonly string? _failure;

    /// <param name="scenario">The model.</param>
    /// <param name="courses">The result, and then what it is compared with.</param>
    /// <param name="baseline">The result's allocations, against sharing by population.</param>
    private PathSummary(Scenario scenario, EvaluatedCourse[] courses, SharingBaseline baseline)
    {
        _scenario = scenario;
        _courses = courses;
        _failure = baseline.Failure;
        if (baseline.Outcome is { } shared)
        {
            var course = new Course("sharing by population", LineRole.Baseline, shared.Trajectory);
            ByPopulation = new EvaluatedCourse(course, shared.Cost, baseline.Constraints);
        }

        Allocations = [.. baseline.Allocations.Select(given => new AllocationTables(scenario, given, Shared(given.Supply)))];

        Allocation? Shared(Supply supply) => baseline.Outcome is { } outcome ? new(scenario, supply, outcome.Trajectory) : null;
    }

    public IReadOnlyList<AllocationTables> Allocations { get; }

    /// <summary>What sharing by population comes to; null if no supply is shared out.</summary>
    public EvaluatedCourse? ByPopulation { get; }

    public Trajectory Path => _courses[0].Course.Trajectory;

    private PathBrief Overview =>
        field ??= new PathBrief(_scenario, [.. _courses, .. new[] { ByPopulation }.OfType<EvaluatedCourse>()]);

    private string Note => (ByPopulation is null ? "" : "Sharing by population uses as much at each moment, and the same other "
        + "controls. ") + Totals.Of(_scenario).Population.Weights();

    /// <summary>Returns null without dimensions, or without a plan to use.</summary>
    public static PathSummary? Of(Scenario scenario, Solution solution, CancellationToken cancellation)
    {
        if (!scenario.HasDimensions || solution is not { IsUsable: true, Plan: { } plan })
        {
            return null;
        }

        var course = new Course("this plan", LineRole.Result, TrajectoryFormulas.Predicted(scenario, plan));
        var baseline = SharingBaseline.OfPlan(scenario, course.Trajectory, solution.Constraints, cancellation);
        return new(scenario, [new(course, plan.Cost, solution.Constraints)], baseline);
    }

    /// <summary>Returns null without dimensions.</summary>
    public static PathSummary? Of(Scenario scenario, Outcome simulation, int seed, CancellationToken cancellation)
    {
        if (!scenario.HasDimensions)
        {
            return null;
        }

        var baseline = SharingBaseline.OfSimulation(scenario, simulation, seed, cancellation);
        return new(scenario, [EvaluatedCourse.Of("simulated", LineRole.Result, simulation)], baseline);
    }

    /// <summary>Returns null without dimensions.</summary>
    public static PathSummary? Of(RunRecord run, CancellationToken cancellation) => run.Scenario.HasDimensions
        ? new(run.Scenario, [.. EvaluatedCourse.Of(run)], SharingBaseline.OfRun(run, cancellation))
        : null;

    /// <summary>
    /// A controller's plan from its own start, under its estimates. Null without dimensions, or without a plan.
    /// </summary>
    public static PathSummary? Of(Scenario scenario, Policy policy, CancellationToken cancellation = default)
    {
        if (!scenario.HasDimensions || policy.Plan is not { Schedule.Intervals: > 0, States.IsEmpty: false } plan)
        {
            return null;
        }

        Scenario model = Advice.Estimated(scenario, policy);
        try
        {
            (Outcome planned, SharingBaseline baseline) = SharingBaseline.OfControllerPlan(model, plan, cancellation);
            return new(model, [EvaluatedCourse.Of("this plan", LineRole.Result, planned)], baseline);
        }
        catch (NoSolutionException)
        {
            // A controller advises only a plan that it has simulated, and says so if it has none.
            return null;
        }
    }

    /// <summary>What sharing by population would have come to, in a sentence.</summary>
    public IEnumerable<string> Comparison()
    {
        if (_failure is not null)
        {
            yield return $"Sharing by population cannot be compared: {_failure.TrimEnd('.')}.";
        }
        else if (ByPopulation is { } baseline && _scenario.HasCost)
        {
            double extra = baseline.Cost - _courses[0].Cost;
            string share = baseline.Cost > 0 ? $" ({Figures.Percent(Math.Round(Math.Abs(extra) / baseline.Cost, 4))})" : "";
            string difference = Math.Abs(extra) <= SameCost * Math.Abs(baseline.Cost)
                ? "the same"
                : $"{Number(Math.Abs(extra), 4)}{share} {(extra >= 0 ? "less" : "more")}";
            int missed = baseline.Constraints.Count(outcome => !outcome.IsMet);
            yield return $"Sharing the same supply by population would cost {Number(baseline.Cost)}"
                + (missed > 0 ? $" and miss {Count(missed, "limit")}" : "")
                + $": this allocation costs {difference}.";
        }
    }

    /// <summary>Returns the lines for the terminal: the answer, then the totals, then each indexed control over time.</summary>
    public IEnumerable<string> Lines(IReadOnlyList<string> answer)
    {
        BriefTable table = Overview.Table(Note);
        IEnumerable<Total> others = Totals.Of(_scenario).Controls.Where(control => control.Family is not null)
            .ExceptBy(Allocations.Select(each => each.Control.Name), control => control.Name);
        return
        [
            answer[0], .. Comparison(), .. answer.Skip(1), "", .. table.Lines(), table.Note,
            .. Allocations.SelectMany(allocation => allocation.Lines()), .. others.SelectMany(ControlLines), "",
        ];
    }

    /// <summary>The report with the totals first, and the allocations after its first section.</summary>
    public Report AddedTo(Report report)
    {
        IEnumerable<Remark> comparison = Comparison().Select(sentence => new Remark(sentence));
        Brief lead = report.Brief ?? Brief.Plain([.. report.Answer]);
        string note = $"{(_courses.Length > 1 ? PathBrief.FixedPlanNote : "")} {Note}".TrimStart();
        return report with
        {
            Brief = lead with
            {
                Remarks = [.. comparison, .. lead.Remarks],
                Chart = Overview.Chart(),
                Table = Overview.Table(note),
            },
            Answer = report.Brief is null ? [] : report.Answer,
            Sections = [report.Sections[0], .. Allocations.SelectMany(each => each.Sections()), .. report.Sections.Skip(1)],
            Files = new Dictionary<string, Table>(report.Files)
            {
                [OutcomeTable.File] = Overview.Outcomes.Csv(),
                [TotalsFile] = ResultTables.OfTotals(_scenario, Path),
                [LongForms.AllocationFile] = AllocationTables.Csv(Allocations),
            },
        };
    }

    private IEnumerable<string> ControlLines(Total control)
    {
        var frame = new Chart(_scenario.Title(control.Name), "", _scenario.Unit(control.Name), []);
        foreach (Chart chart in _scenario.Maps(control, frame, Path.Times, each => Path.Controls[each.Place], TextMap.MostRows))
        {
            HeatMap map = chart.Map!;
            double highest = map.Rows.Max(row => row.Peak);
            var table = new Table(
                ["", "first", "average", "highest", TextMap.Heading(_scenario, Path.Times)],
                map.Rows.Select(Cell[] (row) =>
                [
                    Shorten(row.Label, 30), Shown(row.Values[0]), Shown(new Schedule(Path.Times, [row.Values]).Mean(0)),
                    Shown(row.Values.Max()), TextMap.Strip(Path.Times, row, highest),
                ]));
            string about = string.Join("; ", new[] { chart.ValueAxis, map.Note }.Where(part => part.Length > 0));
            string[] lines =
            [
                "", $"{chart.Title}{(about.Length > 0 ? $" ({about})" : "")}:", .. table.Indented(),
                $"  The shades {TextMap.Key(highest)}.",
            ];
            foreach (string line in lines)
            {
                yield return line;
            }
        }

        string Shown(double value) => control.IsSum ? Figures.Rounded(value) : PlanWords.Value(_scenario, control.Place, value);
    }
}
