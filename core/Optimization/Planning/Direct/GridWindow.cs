using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning.Direct;

/// <summary>Makes the grid of a later plan from the nodes of an earlier one, so that it is fine in the same places.</summary>
internal static class GridWindow
{
    // A node is dropped if the window would leave less than this share of its interval.
    private const double SliverShare = 0.25;

    // Nodes are taken from the second source where its intervals are shorter than this share of the first's. It is below a
    // half, so that intervals which were merely cut at a breakpoint do not count.
    private const double FinerShare = 0.4;

    // A period that ends within this share of the window before its end is the last.
    private const double EndTolerance = 1e-6;

    // At half of the longest stable step, one classical step an interval is still about as exact as verification asks.
    private const double LeastStepsPerStable = 2;

    /// <summary>The earlier plan's nodes between two times.</summary>
    public static Grid Of(Schedule earlier, double start, double end) => Of(earlier, shift: 0, start, end);

    /// <summary>
    /// The grid of a step with a fixed end. Some detail of the nominal plan belongs to a date, and some to the ends of whatever
    /// is being planned: each sample starts the same transient, and a receding horizon takes its last layer along.
    /// </summary>
    public static Grid ForStep(Schedule nominal, PlanningTask task, double period)
    {
        double duration = task.LatestEnd - task.Start;
        if (Grid.Of(nominal).IsUniform)
        {
            return Grid.OfStep((nominal.Times[1] - nominal.Start) / duration);
        }

        Grid dated = Of(nominal, task.Start, task.LatestEnd);
        Grid shifted = Of(nominal, task.Start - nominal.Start, task.Start, task.LatestEnd);
        double firstPeriod = period / duration;
        Grid grid = task.Scenario.Mpc.IsReceding ? Overlay(shifted, dated, until: 1) : Overlay(dated, shifted, firstPeriod);
        return firstPeriod < 1 - EndTolerance ? grid.Including([0, firstPeriod, 1]) : grid;
    }

    /// <summary>
    /// The grid of a step from estimates, if it can have twice the nominal step. Refinement ends on one halving more than the
    /// cost needs, to measure its error.
    /// </summary>
    /// <returns>Null if that grid would miss the samples' times, or need more than one step an interval.</returns>
    public static Grid? Coarser(Plan nominal, PlanningTask task, double period)
    {
        Schedule schedule = nominal.Schedule;
        double step = 2 * (schedule.Times[1] - schedule.Start);
        bool meetsSamples = Math.Abs(Math.IEEERemainder(period, step)) <= EndTolerance * step;
        if (!meetsSamples || nominal.Substeps != 1 || !Grid.Of(schedule).IsUniform)
        {
            return null;
        }

        double stable = new StepSizeRule(task, CompiledScenario.Of(task).Probe).ClassicalStepsFor(nominal);
        return schedule.Intervals / 2 >= LeastStepsPerStable * stable ? Grid.OfStep(step / (task.LatestEnd - task.Start)) : null;
    }

    private static Grid Of(Schedule earlier, double shift, double start, double end)
    {
        List<double> fractions = [0];
        for (int k = 1; k < earlier.Intervals; k++)
        {
            double time = earlier.Times[k] + shift;
            bool isInside = time - start > SliverShare * (earlier.Times[k] - earlier.Times[k - 1])
                && end - time > SliverShare * (earlier.Times[k + 1] - earlier.Times[k]);
            if (isInside)
            {
                fractions.Add((time - start) / (end - start));
            }
        }

        return new Grid([.. fractions, 1]);
    }

    private static Grid Overlay(Grid first, Grid second, double until)
    {
        List<double> finer = [0];
        int interval = 0;
        for (int k = 1; k < second.Intervals && second.Fractions[k] < until; k++)
        {
            while (first.Fractions[interval + 1] <= second.Fractions[k])
            {
                interval++;
            }

            if (Math.Max(second.Length(k - 1), second.Length(k)) < FinerShare * first.Length(interval))
            {
                finer.Add(second.Fractions[k]);
            }
        }

        return first.Including([.. finer, 1]);
    }
}
