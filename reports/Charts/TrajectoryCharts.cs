using System.Collections.Immutable;
using EpiMpc.Control.Plants;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Reports.Charts;

/// <summary>A trajectory with its name and role in a chart.</summary>
internal sealed record Course(string Name, LineRole Role, Trajectory Trajectory);

/// <summary>
/// A chart for each quantity of a scenario, comparing courses. The last course is the result, and is drawn on top.
/// </summary>
internal sealed class TrajectoryCharts(Scenario scenario, params Course[] courses)
{
    private Trajectory Result => courses[^1].Trajectory;

    /// <summary>The course that heat maps show; by default the result.</summary>
    public Course? Mapped { get; init; }

    private Course Shown => Mapped ?? courses[^1];

    private Totals Totals => Totals.Of(scenario);

    private IEnumerable<Constraint> Limits =>
        Totals.Limits.Where(group => group.Family is null).OrderBy(group => !group.IsTerminal).Select(group => group.First);

    /// <summary>A chart for each constrained quantity, with all its targets and caps.</summary>
    /// <param name="shown">A quantity that the page has a chart of already.</param>
    public IEnumerable<Chart> Constraints(Formula? shown = null) => Limits
        .Select(constraint => constraint.Quantity)
        .DistinctBy(quantity => quantity.Text)
        .Where(quantity => quantity.Text != shown?.Text)
        .Select(quantity =>
            Quantity(quantity) with { Title = string.Join(", ", LimitsOf(quantity).Select(limit => limit.Text)) })
        .Concat(Totals.Limits.Where(group => group.Family is not null).SelectMany(Family));

    /// <summary>A chart of any formula, with the targets and caps that it has.</summary>
    public Chart Quantity(Formula quantity)
    {
        Constraint[] limits = [.. LimitsOf(quantity)];
        string name = quantity.Root is NameExpression named ? named.Name : quantity.Text;
        return Of(name, path => Values(path, quantity, limits is [{ IsMixed: true }, ..]), [.. limits.Select(Target)]) with
        {
            Title = scenario.TotalTitle(name),
        };
    }

    public IEnumerable<Chart> States(IReadOnlyList<RunStep>? samples = null, string? mapped = null)
    {
        return scenario.Folded(Totals.States, State, mapped ?? Shown.Name);

        Chart State(Member state)
        {
            Chart chart = Of(state.Name, path => path.States[state.Place]);
            return samples is null or [{ Measured: [] }, ..]
                ? chart
                : chart with { Lines = [.. chart.Lines, Measured(samples, state.Place)] };
        }
    }

    /// <summary>The fixed plan's controls are the nominal ones, so they are not drawn twice.</summary>
    /// <param name="more">Further lines for the control at a place.</param>
    public IEnumerable<Chart> Controls(Func<int, IEnumerable<ChartLine>>? more = null)
    {
        return scenario.Folded(Totals.Controls, Control, rows: FamilyCharts.FullRows);

        Chart Control(Member member)
        {
            ControlVariable control = scenario.Controls[member.Place];
            Chart chart = Of(
                control.Name,
                path => path.Controls[member.Place],
                ChartLine.Level("bounds", LineRole.Bound, Result.Times, control.Min),
                ChartLine.Level("", LineRole.Bound, Result.Times, control.Max));
            return chart with
            {
                Lines = [.. chart.Lines.Where(line => line.Role != LineRole.FixedPlan), .. more?.Invoke(member.Place) ?? []],
            };
        }
    }

    /// <summary>An indexed definition that never changes, such as the residents of a region, is no result.</summary>
    public IEnumerable<Chart> Definitions() => scenario.Folded(
        Totals.Definitions.Where(total =>
            total.Family is null || total.Members.Any(member => Result.Definitions[member.Place].Distinct().Skip(1).Any())),
        member => Of(member.Name, path => path.Definitions[member.Place]));

    public IEnumerable<Chart> PlantParameters()
    {
        Dictionary<string, double> known = scenario.Parameters.ToDictionary(each => each.Name, each => each.Value);
        return scenario.Folded(Totals.Group(scenario.PlantParameters.Select(parameter => parameter.Name)), member => Named(
            member.Name,
            [
                ChartLine.Level("model", LineRole.Nominal, Result.Times, known[member.Name]),
                new("plant", LineRole.Result, Result.Times, Result.PlantParameters[member.Place]),
            ]));
    }

    /// <summary>An indexed limit: the element that is nearest to its bound at each moment, and a map of them all.</summary>
    private IEnumerable<Chart> Family(LimitGroup group)
    {
        Constraint worst = group.Worst();
        double bound = worst.Bound.Root.Evaluate(_ => double.NaN);
        string unit = group.HasScale ? "% of the limit" : "past the limit";
        ChartLine limit = ChartLine.Level(group.IsTerminal ? "final target" : "limit", LineRole.Target, Result.Times, bound);
        string title = $"{scenario.Label(group.Quantity.Name)} against its limit";
        Chart chart = Of(group.Text, path => Values(path, worst.Quantity, worst.IsMixed), limit) with { Title = title };
        yield return chart with { ValueAxis = $"worst {group.Family!.Each()}, {unit}" };

        Formula[] formulas = [.. group.Constraints.Select(each => each.Quantity with { Root = group.Utilisation(each) })];
        ImmutableArray<ImmutableArray<double>> series =
            TrajectoryFormulas.Evaluate(scenario, Shown.Trajectory, formulas, worst.IsMixed);
        HeatRow[] rows =
            [.. group.Quantity.Members.Select(each => new HeatRow(group.Quantity.LabelOf(each), series[each.Index]))];
        var map = new HeatMap(Shown.Trajectory.Times, rows)
        {
            IsBreach = group.IsTerminal ? null : value => worst.Excess(value, bound) > Constraint.Tolerance(bound),
        };
        yield return chart with
        {
            ValueAxis = courses.Length > 1 ? $"{Shown.Name}: {unit}" : unit,
            Lines = [],
            Map = map.Within(FamilyCharts.FullRows, row => row.Values.Max(value => worst.Excess(value, bound))),
        };
    }

    private static ChartLine Measured(IReadOnlyList<RunStep> samples, int state) => new(
        "measured", LineRole.Samples, [.. samples.Select(step => step.Time)], [.. samples.Select(step => step.Measured[state])]);

    private IEnumerable<Constraint> LimitsOf(Formula quantity) => Limits.Where(limit => limit.Quantity.Text == quantity.Text);

    private Chart Of(string name, Func<Trajectory, ImmutableArray<double>> values, params ChartLine[] limits)
    {
        return Named(name, [.. limits, .. courses.Select(Line)]);

        ChartLine Line(Course course) => new(course.Name, course.Role, course.Trajectory.Times, values(course.Trajectory));
    }

    private Chart Named(string name, ChartLine[] lines) => Chart.OverTime(scenario, name, lines);

    private ChartLine Target(Constraint constraint)
    {
        ImmutableArray<double> bound = Values(Result, constraint.Bound, constraint.IsMixed);
        if (scenario.TerminalConstraints.Contains(constraint))
        {
            return ChartLine.Level("final target", LineRole.Target, Result.Times, bound[^1]);
        }

        // A receding plan may outlast the result, and a constant limit holds for it too.
        double end = courses.Max(course => course.Trajectory.Times[^1]);
        return bound is [var level, ..] && bound.All(value => value == level)
            ? ChartLine.Level("limit", LineRole.Target, [Result.Times[0], end], level)
            : new ChartLine("limit", LineRole.Target, Result.Times, bound);
    }

    // A constraint with a control in it holds on average over each interval, for which the midpoint stands.
    private ImmutableArray<double> Values(Trajectory path, Formula formula, bool isMixed) =>
        TrajectoryFormulas.Evaluate(scenario, path, [formula], midway: isMixed)[0];
}
