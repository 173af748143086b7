using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Studies.Running;

/// <summary>The common grid on which runs are kept for fan charts.</summary>
internal sealed class FanGrid(Scenario scenario)
{
    /// <summary>Only draws below this index keep their paths. They are a fair sample of all, in bounded memory.</summary>
    public const int Draws = 256;

    // A chart is a few hundred pixels wide, so more points would only cost memory.
    private const int Intervals = 60;

    // A large model has hundreds of definitions, and nobody reads as many charts.
    private const int MostDefinitions = 32;

    private readonly Totals _totals = Totals.Of(scenario);

    /// <summary>The states, the applied controls and the first definitions. An indexed name is kept as its total.</summary>
    public ImmutableArray<string> Names =>
        [.. _totals.States.Concat(_totals.Controls).Concat(_totals.Definitions.Take(MostDefinitions))
            .Select(total => total.Name)];

    public ImmutableArray<double> Times { get; } =
    [
        .. Enumerable.Range(0, Intervals + 1)
            .Select(k => scenario.Start + ((scenario.FinalTimes!.Max - scenario.Start) * k / Intervals)),
    ];

    public ImmutableArray<ImmutableArray<float>> PathsOf(Trajectory trajectory)
    {
        ImmutableArray<double> nodes = trajectory.Times;
        var grid = new Schedule(nodes, []);
        int[] intervals = [.. Times.Select(grid.IntervalAt)];
        return [.. _totals.Along(trajectory).Take(Names.Length).Select(each => Path(each.Values))];

        ImmutableArray<float> Path(ImmutableArray<double> values) =>
            [.. Times.Zip(intervals, (time, k) => (float)ValueAt(values, time, k))];

        // A control has one value an interval and is constant on it; the other series are linear between their nodes.
        double ValueAt(ImmutableArray<double> values, double time, int k)
        {
            if (time > grid.End + grid.Resolution || grid.Intervals == 0)
            {
                return double.NaN;
            }

            double fraction = (time - nodes[k]) / (nodes[k + 1] - nodes[k]);
            return values.Length < nodes.Length ? values[k] : double.Lerp(values[k], values[k + 1], fraction);
        }
    }
}
