using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Probing;

/// <summary>Chooses an interval's steps: enough classical ones to be stable, or implicit ones where those are cheaper.</summary>
internal sealed class StepSizeRule(PlanningTask task, ModelProbe probe)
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

    // Implicit steps need only follow the slow rates. This many over a horizon usually do, and verification adds more.
    private const double MinImplicitSteps = 200;

    // An implicit step takes as long as about this many classical ones, and one more for each state.
    private const double BaseImplicitCost = 16;

    // A saturating model that needs this many classical steps for each implicit one is probably running out of something.
    private const double SaturatedSteps = 5;

    private readonly Scenario _scenario = task.Scenario;

    public int MinSubsteps { get; set; } = 1;

    /// <summary>Whether a supply has been seen to run out, so that no answer of classical steps can be relied on.</summary>
    public bool IsAlwaysImplicit { get; private set; }

    private double ImplicitCost => BaseImplicitCost + _scenario.States.Length;

    /// <summary>How many classical steps, or their worth in implicit ones, the whole of a plan needs to be stable.</summary>
    public double StepsFor(Plan plan) => Math.Min(ClassicalStepsFor(plan), ImplicitCost * MinImplicitSteps);

    /// <summary>How many classical steps the whole of a plan needs to be stable.</summary>
    public double ClassicalStepsFor(Plan plan)
    {
        Schedule schedule = plan.Schedule;
        double[] point = plan.NewPoint(SymbolicModel.ParameterValues(_scenario));
        double fastest = 0;
        for (int sample = 0; sample <= Samples; sample++)
        {
            plan.CopyNode((int)((long)sample * schedule.Intervals / Samples), point);
            fastest = Math.Max(fastest, probe.FastestRate(point));
        }

        return fastest * (schedule.End - schedule.Start) / StableStepTimesRate;
    }

    /// <summary>Turns to implicit steps after a failure, if classical ones may have leapt over a saturation.</summary>
    /// <returns>Whether that changes anything.</returns>
    public bool TryTurnImplicit()
    {
        if (IsAlwaysImplicit || !probe.HasSaturations)
        {
            return false;
        }

        IsAlwaysImplicit = true;
        MinSubsteps = 1;
        return true;
    }

    /// <summary>Whether classical steps have leapt over the place where a supply runs out, which no more of them mend.</summary>
    public bool HasOvershotDepletion(Plan plan) => probe.HasSaturations
        && !plan.Substeps.AreImplicit
        && probe.Supplies.All.Count > 0
        && probe.Supplies.AreOverdrawn(plan, SymbolicModel.ParameterValues(_scenario))
        && probe.Supplies.ApplyTo(task);

    /// <summary>The grid with enough substeps to be stable near a plan.</summary>
    /// <exception cref="NoSolutionException">That would take too many steps.</exception>
    public Grid Stabilize(Grid grid, Plan near)
    {
        double classical = Math.Max(MinSubsteps, StableSubsteps(grid, near));
        double implicitSteps = Math.Ceiling(Math.Max(MinSubsteps, MinImplicitSteps / grid.Intervals));
        double affordable = probe.HasSaturations ? SaturatedSteps : ImplicitCost;
        bool isStiff = IsAlwaysImplicit || classical > affordable * implicitSteps;

        // A classical step can leap over a saturation, so one that has been met anywhere rules them out for the whole solve.
        IsAlwaysImplicit |= (isStiff || near.Substeps.AreImplicit) && probe.MayRunOut.Contains(true);
        isStiff |= IsAlwaysImplicit;
        grid = grid with { Substeps = new Substeps(1, AreImplicit: isStiff) };
        if (isStiff)
        {
            return Allows(grid, implicitSteps) ? WithSubsteps(grid, implicitSteps) : grid;
        }

        return WithSubsteps(grid, classical);
    }

    /// <exception cref="NoSolutionException">That would take too many steps.</exception>
    public Grid WithSubsteps(Grid grid, double substeps) => Allows(grid, substeps)
        ? grid with { Substeps = grid.Substeps with { Count = (int)Math.Ceiling(Math.Max(1, substeps)) } }
        : throw new NoSolutionException(FormattableString.Invariant(
            $"{_scenario.Origin}: the rates are too fast for the horizon: they need {substeps * grid.Intervals:N0} steps"));

    /// <summary>Whether so many substeps are affordable on a grid.</summary>
    public bool Allows(Grid grid, double substeps)
    {
        double variables = _scenario.States.Length + _scenario.Controls.Length;
        double steps = substeps * Math.Max(grid.Intervals, MinChargedIntervals);
        double cost = grid.Substeps.AreImplicit ? BaseImplicitCost : 1;
        return substeps <= 1 || steps * cost * variables * variables <= MaxWork;
    }

    // Short intervals are mostly where the rates are fast, so a graded grid is judged by each interval's own rate.
    private double StableSubsteps(Grid grid, Plan near)
    {
        if (grid.IsUniform)
        {
            return ClassicalStepsFor(near) / grid.Intervals;
        }

        Schedule schedule = near.Schedule;
        double[] times = grid.Times(schedule.Start, schedule.End);
        double[] point = near.NewPoint(SymbolicModel.ParameterValues(_scenario));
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
