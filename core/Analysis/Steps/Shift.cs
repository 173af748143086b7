using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Levels;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Analysis.Steps;

/// <summary>A plan with one change of level moved by a block. Levels have no switching function to show this.</summary>
/// <param name="Control">Which control.</param>
/// <param name="Change">The change as it is planned.</param>
/// <param name="MovedTo">Its new time.</param>
/// <param name="Outcome">The moved plan with its continuous controls solved again; null if the rules do not allow it.</param>
internal sealed record Shift(int Control, Change Change, double MovedTo, Solution? Outcome)
{
    // Each shift may take a solve, and a longer table would explain no more.
    private const int MostChanges = 20;

    /// <summary>Each change of each stepwise control, a block earlier and a block later.</summary>
    public static IEnumerable<Shift> Of(Scenario scenario, Plan plan, CancellationToken cancellation)
    {
        double end = plan.Schedule.End;
        PlanningTask task = PlanningTask.Nominal(scenario) with { EarliestEnd = end, LatestEnd = end };
        DecisionGrid decisions = task.Decisions(end);
        Schedule schedule = decisions.Enforce(plan.Schedule);
        return
            from control in decisions.Controls.Index()
            where control.Item.Rules.IsStepwise
            from change in FixedLevels.ChangesOf(schedule, control.Index).Skip(1).Take(MostChanges)
            from direction in (int[])[-1, 1]
            let time = Math.Clamp(change.Time + (direction * control.Item.Length), 0, end)
            let moved = Moved(schedule, control.Index, change, time)
            select new Shift(control.Index, change, time, decisions.Allows(moved) ? Solve(moved) : null);

        Solution Solve(Schedule moved) =>
            new Planner(FixedLevels.Apply(task, moved), cancellation).Solve(Grid.Of(moved));
    }

    private static Schedule Moved(Schedule schedule, int control, Change change, double time)
    {
        ImmutableArray<double> values = schedule.Controls[control];
        double extended = time < change.Time ? change.Value : values[schedule.IntervalAt(change.Time) - 1];
        return new Schedule(schedule.Times, schedule.Controls.SetItem(control, [.. values.Select(ValueIn)]));

        double ValueIn(double value, int k)
        {
            double middle = (schedule.Times[k] + schedule.Times[k + 1]) / 2;
            return (middle < time) != (middle < change.Time) ? extended : value;
        }
    }
}
