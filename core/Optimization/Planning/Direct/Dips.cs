using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning.Direct;

/// <summary>
/// Puts nodes where a limit that varies in time dips between them. Backing off at the nodes on either side would hold the state
/// down for longer than the limit asks, or not at all if the limit is loose there.
/// </summary>
internal static class Dips
{
    // The excess between nodes falls as the square of the step, so this many parts gain more than a digit.
    private const int Parts = 4;

    // The worst moment gets a node of its own unless one is within this share of an interval.
    private const double NearShare = 0.05;

    /// <summary>The grid with more nodes in each dip; null if there is none.</summary>
    /// <param name="scenario">The problem.</param>
    /// <param name="schedule">The controls of a plan that keeps every limit at its nodes.</param>
    /// <param name="check">Its simulation.</param>
    /// <param name="severity">The excess that counts as a dip, in units of a limit's tolerance.</param>
    public static Grid? Resolve(Scenario scenario, Schedule schedule, PlanCheck check, double severity)
    {
        int[]? parts = null;
        List<double> moments = [];
        for (int c = 0; c < scenario.PathConstraints.Length; c++)
        {
            ConstraintOutcome worst = check.Result.Constraints[c];
            if (worst.Severity <= severity || worst.Time <= schedule.Start || !ModelProbe.MayDip(scenario, worst.Constraint))
            {
                continue;
            }

            parts ??= [.. Enumerable.Repeat(1, schedule.Intervals)];
            double least = severity * worst.Excess / worst.Severity;
            for (int k = 0; k < parts.Length; k++)
            {
                parts[k] = check.Excess[c][k] > least ? Parts : parts[k];
            }

            moments.Add((worst.Time - schedule.Start) / (schedule.End - schedule.Start));
        }

        return parts is null ? null : moments.Aggregate(Grid.Of(schedule).Split(parts), WithNode);
    }

    private static Grid WithNode(Grid grid, double fraction)
    {
        int after = ~Array.BinarySearch(grid.Fractions, fraction);
        if (after <= 0 || after > grid.Intervals)
        {
            return grid;
        }

        double distance = Math.Min(grid.Fractions[after] - fraction, fraction - grid.Fractions[after - 1]);
        return distance > NearShare * grid.Length(after - 1)
            ? new Grid([.. grid.Fractions[..after], fraction, .. grid.Fractions[after..]])
            : grid;
    }
}
