using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Runs;

namespace EpiMpc.Reports.Briefs;

/// <summary>A course with its cost, and with its constraints at their worst moments.</summary>
internal sealed record EvaluatedCourse(Course Course, double Cost, ImmutableArray<ConstraintOutcome> Constraints)
{
    public static EvaluatedCourse Of(string name, LineRole role, Outcome outcome) =>
        new(new Course(name, role, outcome.Trajectory), outcome.Cost, outcome.Result.Constraints);

    /// <summary>A run, and the fixed plan if that is something else.</summary>
    public static IEnumerable<EvaluatedCourse> Of(RunRecord run)
    {
        yield return Of("this run", LineRole.Result, run.Outcome);
        if (run.FixedPlan is { } unrevised && run.Policy != PolicyKind.Fixed)
        {
            yield return Of("the fixed plan", LineRole.FixedPlan, unrevised);
        }
    }
}

/// <summary>The first screen of a run or a plan: what it comes to, beside the courses that it is compared with.</summary>
internal sealed class PathBrief
{
    public const string FixedPlanNote = "The fixed plan is the plan made at the start, followed without revision.";

    // The worst of the others may stretch the chart to this many times the result's peak, and runs off the top from there.
    private const double Headroom = 2.5;

    private readonly Scenario _scenario;
    private readonly EvaluatedCourse[] _courses;
    private readonly MeasureWords _words;

    /// <param name="scenario">The model.</param>
    /// <param name="courses">The result comes first.</param>
    public PathBrief(Scenario scenario, params EvaluatedCourse[] courses)
    {
        _scenario = scenario;
        _courses = courses;
        _words = new MeasureWords(scenario);
        Outcomes = new OutcomeTable(scenario, Array.ConvertAll(courses, AlternativeOf));

        Alternative AlternativeOf(EvaluatedCourse each) => new(each.Course.Name, [(scenario, each.Course.Trajectory, each.Cost)]);
    }

    public OutcomeTable Outcomes { get; }

    /// <param name="subject">Begins the headline, such as "MPC".</param>
    /// <param name="remarks">Stand under the headline.</param>
    /// <param name="note">Says what the other courses are.</param>
    public Brief Build(string subject, IEnumerable<Remark> remarks, string note)
    {
        EvaluatedCourse result = _courses[0];
        BriefTable table = Table(note);
        if (table.Rows.ElementAtOrDefault(LeadingRows().Count()) is not { } leading)
        {
            return new Brief($"{subject} {Verdict(result)}.", [.. remarks], Chart(), "", table);
        }

        string against = _courses.Length > 1 ? $", against {leading.Figures[1]} with {_courses[1].Course.Name}" : "";
        string figure = $"{leading.Name}: {leading.Figures[0]}{against}.";
        return result.Constraints.IsEmpty
            ? new Brief($"{subject} gives {figure}", [.. remarks], Chart(), "", table)
            : new Brief($"{subject} {Verdict(result)}.", [new(figure), .. remarks], Chart(), "", table);
    }

    public BriefTable Table(string note) =>
        Outcomes.Brief($"Up to {_scenario.Moment(_courses[0].Course.Trajectory.Times[^1])}", [.. LeadingRows()], note);

    private IEnumerable<BriefRow> LeadingRows()
    {
        if (!_courses[0].Constraints.IsEmpty)
        {
            yield return new BriefRow("Limits kept", [.. _courses.Select(Kept)]);
        }

        if (_scenario.Horizon is { IsFree: true })
        {
            yield return new BriefRow(
                "Ends at", [.. _courses.Select(each => new Figure(_scenario.Moment(each.Course.Trajectory.Times[^1])))]);
        }

        // The elements of a sum are weighed in the objective, and no other row has that weighing.
        if (_scenario.HasDimensions && _scenario.HasCost)
        {
            yield return new BriefRow("Cost", [.. _courses.Select(each => new Figure(Wording.Number(each.Cost, 5)))]);
        }
    }

    private static Figure Kept(EvaluatedCourse course) =>
        (course.Constraints.Length, course.Constraints.Count(each => each.IsMet)) switch
        {
            (1, 1) => new("yes"),
            (1, _) => new("no"),
            var (all, met) => new($"{met} of {all}"),
        };

    private string Verdict(EvaluatedCourse result)
    {
        ConstraintOutcome[] missed =
            [.. result.Constraints.Where(outcome => !outcome.IsMet).OrderByDescending(miss => miss.Severity)];
        if (missed is [var worst, .. var others])
        {
            string which = others.Length > 0 ? $"{missed.Length} limits, and the worst" : "a limit";
            return $"misses {which} by {Figures.Rounded(worst.Excess)}: {_words.Limit(worst.Constraint)}";
        }

        string limits = TextList.And(result.Constraints.Select(outcome => _words.Limit(outcome.Constraint)));
        return result.Constraints.Length switch
        {
            0 => "has no limit to keep",
            1 => $"keeps the limit: {limits}",
            2 => $"keeps both limits: {limits}",
            var count => $"keeps all {count} limits",
        };
    }

    public Chart Chart()
    {
        Chart chart =
            new TrajectoryCharts(_scenario, [.. _courses.Select(each => each.Course).Reverse()]).Quantity(Outcomes.LeadQuantity);
        double highest = chart.Lines.Where(line => line.Role is LineRole.Result or LineRole.Target)
            .SelectMany(line => line.Values).Max();
        return highest > 0 && chart.HiddenTarget() is null ? chart with { Ceiling = Headroom * highest } : chart;
    }
}
