using EpiMpc.Analysis.Reach;
using EpiMpc.Scenarios;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Reach;

/// <summary>The minimum times in words. A grid can show that a way exists, never that none does.</summary>
internal static class ReachVerdict
{
    // A table and a trajectory rebuilt from it agree more closely than this where the grid resolves the problem.
    private const double UsualDisagreement = 0.05;

    public static List<string> Of(ReachResult result)
    {
        ReachTable table = result.Table;
        Scenario scenario = table.Model.Scenario;
        IEnumerable<string> axes = scenario.StateNames.Zip(table.Grid.Axes, (name, axis) =>
            $"{name} from {Number(axis.Low, 3)} to {Number(axis.High, 3)}{Spacing(axis)}");
        return
        [
            .. result.Routes.Select(route => $"From {Describe(scenario, route.Start)}{Outcome(table.Model, route)}"),
            $"The target is {Shorten(string.Join(" and ", scenario.TerminalConstraints.Select(target => target.Text)), 200)}. "
                + $"{Math.Floor(1000 * table.ReachedShare) / 10}% of the grid's nodes reach it within "
                + $"{Span(scenario, table.Model.Horizon)} without leaving the grid.",
            $"The grid has {table.Grid.Axes[0].Points} points on each axis: {string.Join(", ", axes)}.",
        ];
    }

    public static IEnumerable<string> Cautions(ReachResult result)
    {
        if (result.Table.Model.WidensEqualities)
        {
            yield return "The target's equalities count as met within three cells of the grid.";
        }

        if (result.Routes.Any(route => route is { MinimumTime: > 0 and var time, TableTime: var table }
            && !(Math.Abs(time - table ?? double.NaN) <= UsualDisagreement * time)))
        {
            yield return $"The table and a trajectory rebuilt from it differ by over {Number(100 * UsualDisagreement)}%, "
                + "so a quicker way may exist; try more --points or other ranges.";
        }
    }

    public static string Describe(Scenario scenario, double[] state, params int[] without) => string.Join(
        ", ", Enumerable.Range(0, state.Length).Except(without).Select(d => $"{scenario.StateNames[d]} = {Number(state[d], 4)}"));

    private static string Spacing(ReachAxis axis) => axis.Scale switch
    {
        AxisScale.Log => " (logarithmic)",
        AxisScale.Centred => " (finest at the target)",
        _ => "",
    };

    private static string Outcome(ReachModel model, Route route) => route.Status switch
    {
        RouteStatus.Reached when route.MinimumTime == 0 => " the minimum time is 0: that state is in the target.",
        RouteStatus.Reached => $" the minimum time is {Span(model.Scenario, route.Waypoints[^1].Time)}.",
        RouteStatus.BeyondHorizon => $" the quickest way found takes {Span(model.Scenario, route.Waypoints[^1].Time)}, "
            + $"longer than the horizon of {Number(model.Horizon)}.",
        RouteStatus.Unconfirmed => $" the table estimates {Span(model.Scenario, route.TableTime!.Value)}, but the trajectory "
            + "rebuilt from it does not arrive; try more --points or wider ranges.",
        RouteStatus.BreaksConstraint => " the target is unreachable: that state already breaks a path constraint.",
        _ => $" no way to the target was found within {Span(model.Scenario, model.Horizon)}. "
            + "One may still exist that takes longer, leaves the grid or needs a finer one.",
    };

    private static string Span(Scenario scenario, double time) => (Number(time, 4), scenario.TimeUnit) switch
    {
        (var number, null) => number,
        ("1", var unit) => $"1 {unit}",
        (var number, var unit) => $"{number} {unit}s",
    };
}
