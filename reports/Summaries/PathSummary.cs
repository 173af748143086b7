using System.Collections.Immutable;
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
using EpiMpc.Simulation.Model;
using EpiMpc.Simulation.Noise;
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
    private const string Rival = "sharing by population";

    // The comparison is given to a few digits, and a looser tolerance makes it several times as quick.
    private const double Tolerance = 1e-8;

    // The comparison is printed to six digits, so costs that differ by less than this share read the same.
    private const double SameCost = 1e-6;

    private readonly Scenario _scenario;
    private readonly JudgedCourse[] _courses;
    private readonly string? _failure;

    /// <param name="scenario">The model.</param>
    /// <param name="courses">The result, and then what it is compared with.</param>
    /// <param name="world">Makes a simulator of the result's world, at its start; null if there can be none.</param>
    /// <param name="cancellation">Stops the comparison.</param>
    private PathSummary(Scenario scenario, JudgedCourse[] courses, Func<Simulator>? world, CancellationToken cancellation)
    {
        _scenario = scenario;
        _courses = courses;
        Allocation[] given =
        [
            .. Supply.All(scenario).Select(supply => new Allocation(scenario, supply, Path))
                .Where(allocation => Path.Times.Length > 1 && allocation.Given(allocation.Supply.Control) > 0),
        ];
        try
        {
            ByPopulation = given.Length > 0 && world is not null
                ? Judged(PopulationSharing.Simulate(scenario, Path, given, world(), cancellation), given)
                : null;
        }
        catch (NoSolutionException failure)
        {
            _failure = failure.Message;
        }

        Allocations =
        [
            .. given.Select(each => new AllocationTables(
                scenario, each, ByPopulation is { Course.Trajectory: var path } ? new(scenario, each.Supply, path) : null)),
        ];
    }

    public IReadOnlyList<AllocationTables> Allocations { get; }

    /// <summary>Null if no supply is shared out.</summary>
    public JudgedCourse? ByPopulation { get; }

    public Trajectory Path => _courses[0].Course.Trajectory;

    private PathBrief Brief =>
        field ??= new PathBrief(_scenario, [.. _courses, .. new[] { ByPopulation }.OfType<JudgedCourse>()]);

    private string Note => (ByPopulation is null ? "" : "Sharing by population uses as much at each moment, and the same other "
        + "controls. ") + Totals.Of(_scenario).Population.Weights();

    /// <summary>Null without dimensions, or without a plan to use.</summary>
    public static PathSummary? Of(Scenario scenario, Solution solution, CancellationToken cancellation)
    {
        if (!scenario.HasDimensions || solution is not { IsUsable: true, Plan: { } plan })
        {
            return null;
        }

        var course = new Course("this plan", LineRole.Result, TrajectoryFormulas.Predicted(scenario, plan));
        return new(scenario, [new(course, plan.Cost, solution.Constraints)], () => Quiet(scenario), cancellation);
    }

    /// <summary>Null without dimensions.</summary>
    public static PathSummary? Of(Scenario scenario, Outcome simulation, int seed, CancellationToken cancellation)
    {
        return scenario.HasDimensions
            ? new(scenario, [JudgedCourse.Of("simulated", LineRole.Result, simulation)], World, cancellation)
            : null;

        Simulator World() => IsRandom(scenario)
            ? Simulator.OfModel(scenario, [], BrownianPath.Over(simulation.Result.FinalTime, seed))
            : Quiet(scenario);
    }

    /// <summary>Null without dimensions.</summary>
    public static PathSummary? Of(RunRecord run, CancellationToken cancellation)
    {
        Scenario plant = run.Scenario;
        Func<Simulator>? world = (IsRandom(plant), run.Seed) switch
        {
            (false, _) => () => Simulator.OfPlant(plant),
            (true, { } seed) => () => Simulator.OfPlant(plant, BrownianPath.Of(plant, seed)),
            _ => null,
        };
        return plant.HasDimensions ? new(plant, [.. JudgedCourse.Of(run)], world, cancellation) : null;
    }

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
            Simulator simulator = World();
            simulator.Follow(plan.Schedule, cancellation: cancellation);
            return new(model, [JudgedCourse.Of("this plan", LineRole.Result, Outcome.Of(simulator))], World, cancellation);
        }
        catch (NoSolutionException)
        {
            // A controller advises only a plan that it has simulated, and says so if it has none.
            return null;
        }

        Simulator World()
        {
            Simulator simulator = Quiet(model);
            simulator.Restart(plan.Schedule.Start, [.. plan.States.Select(state => state[0])], record: true);
            return simulator;
        }
    }

    /// <summary>What sharing by population would have come to, in a sentence.</summary>
    public IEnumerable<string> Comparison()
    {
        if (_failure is not null)
        {
            yield return $"Sharing by population cannot be compared: {_failure.TrimEnd('.')}.";
        }
        else if (ByPopulation is { } rival && _scenario.HasCost)
        {
            double extra = rival.Cost - _courses[0].Cost;
            string share = rival.Cost > 0 ? $" ({Figures.Percent(Math.Round(Math.Abs(extra) / rival.Cost, 4))})" : "";
            string difference = Math.Abs(extra) <= SameCost * Math.Abs(rival.Cost)
                ? "the same"
                : $"{Number(Math.Abs(extra), 4)}{share} {(extra >= 0 ? "less" : "more")}";
            int missed = rival.Constraints.Count(outcome => !outcome.IsMet);
            yield return $"Sharing the same supply by population would cost {Number(rival.Cost)}"
                + (missed > 0 ? $" and miss {Count(missed, "limit")}" : "")
                + $": this allocation costs {difference}.";
        }
    }

    /// <summary>For the terminal: the answer, then the totals, then each indexed control over time.</summary>
    public IEnumerable<string> Lines(IReadOnlyList<string> answer)
    {
        BriefTable table = Brief.Table(Note);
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
        Brief lead = report.Brief ?? new Brief(
            report.Answer[0], [.. report.Answer.Skip(1).Select(sentence => new Remark(sentence))], null, "", null);
        string note = $"{(_courses.Length > 1 ? PathBrief.FixedPlanNote : "")} {Note}".TrimStart();
        return report with
        {
            Brief = lead with { Remarks = [.. comparison, .. lead.Remarks], Chart = Brief.Chart(), Table = Brief.Table(note) },
            Answer = report.Brief is null ? [] : report.Answer,
            Sections = [report.Sections[0], .. Allocations.SelectMany(each => each.Sections()), .. report.Sections.Skip(1)],
            Files = new Dictionary<string, Table>(report.Files)
            {
                [OutcomeTable.File] = Brief.Outcomes.Csv(),
                [TotalsFile] = ResultTables.OfTotals(_scenario, Path),
                [LongForms.AllocationFile] = AllocationTables.Csv(Allocations),
            },
        };
    }

    private static bool IsRandom(Scenario scenario) => scenario.HasNoise() || scenario.Individuals is not null;

    private static Simulator Quiet(Scenario scenario)
    {
        var simulator = new Simulator(scenario, SimulationModel.Of(scenario), Tolerance);
        simulator.Begin(record: true, noise: null);
        return simulator;
    }

    // It takes as much of each supply as the result does, but for the error of a step, so it keeps to them as well or as badly.
    private JudgedCourse Judged(Outcome outcome, Allocation[] given)
    {
        HashSet<int> supplies = [.. given.SelectMany(each => each.Supply.Limit.Quantity.Members).Select(limit => limit.Place)];
        ImmutableArray<ConstraintOutcome> limits =
            [.. outcome.Result.Constraints.Select((own, c) => supplies.Contains(c) ? _courses[0].Constraints[c] : own)];
        return new JudgedCourse(new Course(Rival, LineRole.Rival, outcome.Trajectory), outcome.Cost, limits);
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
