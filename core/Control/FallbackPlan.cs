using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Simulation;

namespace EpiMpc.Control;

/// <summary>What to advise without a new solution: the rest of the last good plan.</summary>
internal static class FallbackPlan
{
    /// <summary>The part of a plan between two times, with its multipliers, so that the next step can still start warm.</summary>
    public static Plan Rest(Plan plan, double start, double end)
    {
        Schedule schedule = plan.Schedule.Between(start, end);
        int first = plan.Schedule.IntervalAt(start), count = schedule.Intervals;
        return new Plan(schedule)
        {
            States = AtNodes(plan.States),
            Costates = AtNodes(plan.Costates),
            SwitchingFunctions = OnIntervals(plan.SwitchingFunctions),
            PathMultipliers = OnIntervals(plan.PathMultipliers),
            TerminalMultipliers = plan.TerminalMultipliers,
            Cost = double.NaN,
            Substeps = plan.Substeps,
        };

        ImmutableArray<ImmutableArray<double>> AtNodes(ImmutableArray<ImmutableArray<double>> series) =>
            ImmutableArray.CreateRange(series, values => values.Slice(first, count + 1));

        ImmutableArray<ImmutableArray<double>> OnIntervals(ImmutableArray<ImmutableArray<double>> series) =>
            ImmutableArray.CreateRange(series, values => values.Slice(first, count));
    }
}
