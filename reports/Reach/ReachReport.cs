using EpiMpc.Analysis.Reach;
using EpiMpc.Optimization;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;

namespace EpiMpc.Reports.Reach;

/// <summary>The report and the CSV files of the minimum times.</summary>
internal static class ReachReport
{
    public static Report Of(ReachResult result)
    {
        Scenario scenario = result.Table.Model.Scenario;
        var queries = new Table(
            ["start", .. scenario.StateNames, "minimum_time", "table_time", "status"],
            result.Routes.Select(Cell[] (route, k) =>
            [
                k + 1, .. route.Start, route.MinimumTime ?? double.NaN, route.TableTime ?? double.NaN, route.Status.SnakeCase(),
            ]));
        TrajectoryCharts? charts = Courses(scenario, result.Routes) is [_, ..] courses ? new(scenario, courses) : null;
        Section[] sections =
        [
            new(
                "Minimum-time map",
                "Where it is blank, no way was found that stays on the grid and arrives within the horizon."
                    + (scenario.States.Length > 2 ? " Each map is a slice, with the trajectories projected onto it." : ""),
                TimeMaps.Of(result)),
            new("Starting states", "The minimum time is that of the trajectory rebuilt from the table.", [], queries),
            new("Controls", "Quick switching stands for a value in between, or for a control that hardly matters there.",
                charts?.Controls() ?? []),
            new("Target and states", "Each trajectory ends where it enters the target.",
                charts?.Constraints().Concat(charts.States()) ?? []),
        ];
        return new Report(scenario, ReachVerdict.Of(result), sections, new Dictionary<string, Table>
        {
            ["queries.csv"] = queries,
            ["trajectories.csv"] = new(
                ["start", "time", .. scenario.StateNames, .. scenario.ControlNames],
                result.Routes.SelectMany((route, k) => Rows(scenario, route, k + 1))),
            ["minimum-time.csv"] = new([.. scenario.StateNames, "minimum_time"], Rows(result.Table)),
        });
    }

    // The longest comes last, because bounds and targets are drawn for as long as that one lasts.
    private static Course[] Courses(Scenario scenario, IEnumerable<Route> routes) =>
    [
        .. from route in routes.Index()
           where route.Item.Waypoints.Count > 1
           orderby route.Item.Waypoints[^1].Time
           select new Course(
               $"start {route.Index + 1}", LineRole.Series, TrajectoryFormulas.Predicted(scenario, route.Item.AsPlan(scenario))),
    ];

    // A row holds the controls that apply from its time on, so the last has none.
    private static IEnumerable<Cell[]> Rows(Scenario scenario, Route route, int number) =>
        route.Waypoints.Select(Cell[] (point, k) =>
        [
            number, point.Time, .. point.State,
            .. route.Waypoints.ElementAtOrDefault(k + 1)?.Controls ?? scenario.Controls.Select(_ => double.NaN),
        ]);

    private static IEnumerable<Cell[]> Rows(ReachTable table) => table.Values.Select(Cell[] (time, node) =>
    {
        double[] state = new double[table.Grid.Axes.Length];
        table.Grid.StateAt(node, state);
        return [.. state, time <= table.Model.Horizon ? time : double.NaN];
    });
}
