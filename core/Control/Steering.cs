using System.Collections.Immutable;
using EpiMpc.Simulation;

namespace EpiMpc.Control;

/// <summary>Runs a plant under a rule of the time and the state.</summary>
internal static class Steering
{
    /// <summary>The whole intervals of a schedule that cover the coming period.</summary>
    public static Schedule NextPeriod(Schedule schedule, double time, double period) =>
        schedule.Between(time, schedule.Times[schedule.IntervalAt(time + (period * (1 - 1e-4))) + 1]);

    /// <summary>Asks the rule once a period until the grid ends.</summary>
    /// <returns>The controls that it chose, on the times of the grid.</returns>
    public static Schedule Steer(
        Simulator plant, Schedule grid, double period, Func<double, ImmutableArray<double>, ImmutableArray<double>> rule,
        CancellationToken cancellation)
    {
        List<ImmutableArray<double>> held = [];
        while (held.Count < grid.Intervals)
        {
            ImmutableArray<double> controls = rule(plant.Time, [.. plant.State]);
            for (int left = NextPeriod(grid, plant.Time, period).Intervals; left > 0; left--)
            {
                held.Add(controls);
                plant.Advance(grid.Times[held.Count], controls.AsSpan(), cancellation);
            }
        }

        return new Schedule(grid.Times, [.. grid.Controls.Select((_, j) => held.Select(row => row[j]).ToImmutableArray())]);
    }
}
