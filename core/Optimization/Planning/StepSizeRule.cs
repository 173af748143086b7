using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>Chooses how many Runge-Kutta steps an interval takes, so that no rate is too fast for them.</summary>
internal sealed class StepSizeRule(Scenario scenario, ModelProbe probe)
{
    // The classical method is stable while the step times the rate is below 2.78. The rest is room for the plan to change.
    private const double StableStepTimesRate = 1.5;

    // Rates change slowly beside the steps, so a few points along a plan find the fastest well enough.
    private const int Samples = 16;

    // On a graded grid the steps change too, so it takes more.
    private const int GradedSamples = 4 * Samples;

    // Work is steps times the square of the variables. More than this would make every iteration slow.
    private const double MaxWork = 2e7;

    // A shorter grid is charged for this many intervals, which also limits the substeps of any one interval.
    private const int MinChargedIntervals = 64;

    public int MinSubsteps { get; set; } = 1;

    /// <summary>How many steps the whole of a plan needs to be stable.</summary>
    public double StepsFor(Plan plan)
    {
        Schedule schedule = plan.Schedule;
        double[] point = plan.NewPoint(SymbolicModel.ParameterValues(scenario));
        double fastest = 0;
        for (int sample = 0; sample <= Samples; sample++)
        {
            plan.CopyNode((int)((long)sample * schedule.Intervals / Samples), point);
            fastest = Math.Max(fastest, probe.FastestRate(point));
        }

        return fastest * (schedule.End - schedule.Start) / StableStepTimesRate;
    }

    /// <summary>The grid with enough substeps to be stable near a plan.</summary>
    /// <exception cref="NoSolutionException">That would take too many steps.</exception>
    public Grid Stabilize(Grid grid, Plan near) =>
        WithSubsteps(grid, Math.Max(MinSubsteps, StableSubsteps(grid, near)));

    /// <exception cref="NoSolutionException">That would take too many steps.</exception>
    public Grid WithSubsteps(Grid grid, double substeps) => Allows(grid, substeps)
        ? grid with { Substeps = (int)Math.Ceiling(Math.Max(1, substeps)) }
        : throw new NoSolutionException(FormattableString.Invariant(
            $"{scenario.Origin}: the rates are too fast for the horizon: they need {substeps * grid.Intervals:N0} steps"));

    /// <summary>Whether so many substeps are affordable on a grid.</summary>
    public bool Allows(Grid grid, double substeps)
    {
        double variables = scenario.States.Length + scenario.Controls.Length;
        return substeps <= 1 || substeps * Math.Max(grid.Intervals, MinChargedIntervals) * variables * variables <= MaxWork;
    }

    // Short intervals are mostly where the rates are fast, so a graded grid is judged by each interval's own rate.
    private double StableSubsteps(Grid grid, Plan near)
    {
        if (grid.IsUniform)
        {
            return StepsFor(near) / grid.Intervals;
        }

        Schedule schedule = near.Schedule;
        double[] times = grid.Times(schedule.Start, schedule.End);
        double[] point = near.NewPoint(SymbolicModel.ParameterValues(scenario));
        double largest = 0;
        foreach (int[] group in Enumerable.Range(0, grid.Intervals).Chunk(1 + (grid.Intervals / GradedSamples)))
        {
            int longest = group.MaxBy(grid.Length);
            int interval = schedule.IntervalAt((times[longest] + times[longest + 1]) / 2);
            for (int node = interval; node <= interval + 1; node++)
            {
                near.CopyNode(node, point);
                largest = Math.Max(largest, probe.FastestRate(point) * (times[longest + 1] - times[longest]));
            }
        }

        return largest / StableStepTimesRate;
    }
}
