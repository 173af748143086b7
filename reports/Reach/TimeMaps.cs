using System.Collections.Immutable;
using EpiMpc.Analysis.Reach;
using EpiMpc.Reports.Charts;
using EpiMpc.Scenarios;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Reach;

/// <summary>The table as pictures: a slice for each pair of states, with the trajectories projected onto it.</summary>
internal static class TimeMaps
{
    private const int Cells = 120;
    private const int MostClasses = 7;

    // A time that is a round number but for its error must not call for the next larger step.
    private const double RoundingSlack = 0.999;

    public static IEnumerable<Chart> Of(ReachResult result)
    {
        ReachTable table = result.Table;
        ReachAxis[] axes = table.Grid.Axes;
        double[] through = result.Routes.Count > 0
            ? result.Routes[0].Start
            : [.. table.Model.InitialState.Select((value, d) => Math.Clamp(value, axes[d].Low, axes[d].High))];

        // Logarithmic axes go up the page.
        int[] order = [.. Enumerable.Range(0, axes.Length).OrderBy(d => axes[d].IsLogarithmic)];
        return axes.Length == 1
            ? [Curve(table)]
            : order.Index().Reverse().SelectMany(up => order[..up.Index].Select(across => Map(result, through, across, up.Item)));
    }

    private static Chart Curve(ReachTable table)
    {
        Scenario scenario = table.Model.Scenario;
        ImmutableArray<double> states = Edges(table.Grid.Axes[0]);
        ChartLine line = new("", LineRole.Result, states, [.. states.Select(state => table.TimeAt([state]) ?? double.NaN)]);
        return new Chart("Minimum time", scenario.Axis(scenario.StateNames[0]), scenario.TimeAxis(), [line])
        {
            XScale = ScaleOf(table.Grid.Axes[0]),
        };
    }

    private static Chart Map(ReachResult result, double[] through, int across, int up)
    {
        Scenario scenario = result.Table.Model.Scenario;
        ReachAxis[] axes = result.Table.Grid.Axes;
        ImmutableArray<double> xs = Edges(axes[across]);
        ImmutableArray<double> ys = Edges(axes[up]);
        double?[] times = [.. Enumerable.Range(0, Cells * Cells).Select(cell =>
        {
            double[] state = [.. through];
            (int row, int column) = Math.DivRem(cell, Cells);
            state[across] = (xs[column] + xs[column + 1]) / 2;
            state[up] = (ys[row] + ys[row + 1]) / 2;
            return result.Table.TimeAt(state);
        })];

        // Times climb steeply beside the states that have none; that fringe must not take most of the colours.
        double[] sorted = [.. times.OfType<double>().Where(time => time > 0).Order().DefaultIfEmpty(1)];
        double usual = sorted[(int)(0.95 * sorted.Length)];
        double step = ChartAxes.RoundStep(RoundingSlack * usual / MostClasses);
        int count = (int)Math.Ceiling(usual / step);
        ImmutableArray<string> classes = ["target", .. Enumerable.Range(0, count).Select(k =>
            k == count - 1 ? $"over {Number(k * step)}" : $"{Number(k * step)} to {Number((k + 1) * step)}")];
        string slice = axes.Length > 2 ? $" at {ReachVerdict.Describe(scenario, through, across, up)}" : "";
        return new Chart(
            $"Minimum {scenario.TimeAxis()}{slice}",
            scenario.Axis(scenario.StateNames[across]),
            scenario.Axis(scenario.StateNames[up]),
            [
                .. result.Routes.Where(route => route.Waypoints.Count > 1).Select((route, k) => new ChartLine(
                    k == 0 ? "trajectory" : "", LineRole.Nominal, Shown(route.State(across), xs), Shown(route.State(up), ys))),
                new("start", LineRole.Points, Starts(across, xs), Starts(up, ys)) { Style = 1 },
            ])
        {
            XScale = ScaleOf(axes[across]),
            ValueScale = ScaleOf(axes[up]),
            Cells = new ChartCells(xs, ys, classes, ClassAt, IsOrdered: true),
        };

        ImmutableArray<double> Starts(int state, ImmutableArray<double> edges) =>
            Shown([.. result.Routes.Select(route => route.Start[state])], edges);

        int ClassAt(int column, int row) =>
            times[(row * Cells) + column] is { } time ? (int)Math.Min(Math.Ceiling(time / step), count) : -1;
    }

    private static ImmutableArray<double> Shown(ImmutableArray<double> values, ImmutableArray<double> edges) =>
        [.. values.Select(value => Math.Max(value, edges[0]))];

    private static Scale ScaleOf(ReachAxis axis) => axis.IsLogarithmic ? Scale.Logarithmic : Scale.Linear;

    // A logarithmic chart cannot go down to zero, as the grid may.
    private static ImmutableArray<double> Edges(ReachAxis axis)
    {
        ReachAxis shown = axis.IsLogarithmic
            ? new ReachAxis(Math.Max(axis.Low, axis.Detail / 2), axis.High, Cells + 1, AxisScale.Log)
            : new ReachAxis(axis.Low, axis.High, Cells + 1);
        return [.. Enumerable.Range(0, Cells + 1).Select(edge => shown.ValueAt(edge))];
    }
}
