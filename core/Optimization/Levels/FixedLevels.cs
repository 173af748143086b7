using EpiMpc.Optimization.Planning;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Levels;

/// <summary>Fixes the stepwise controls of a task, which leaves a continuous problem in the others.</summary>
internal static class FixedLevels
{
    /// <summary>The same task with each stepwise control committed to the values that a schedule gives it.</summary>
    /// <param name="task">The problem.</param>
    /// <param name="schedule">The levels.</param>
    /// <param name="until">For each control, the time up to which it is fixed; by default the task's end.</param>
    public static PlanningTask Apply(PlanningTask task, Schedule schedule, double[]? until = null)
    {
        var commitments = new Commitment[task.Scenario.Rules.Length];
        for (int j = 0; j < commitments.Length; j++)
        {
            commitments[j] = task.Commitments.IsEmpty ? Commitment.None : task.Commitments[j];
            if (task.Scenario.Rules[j].IsStepwise)
            {
                commitments[j] = commitments[j] with
                {
                    Announced = [.. ChangesOf(schedule, j)],
                    FixedUntil = Math.Max(until?[j] ?? task.LatestEnd, commitments[j].FixedUntil),
                };
            }
        }

        return task with { Commitments = [.. commitments] };
    }

    /// <summary>The start of a schedule and each later change of one control.</summary>
    public static Change[] ChangesOf(Schedule schedule, int control) =>
    [
        .. schedule.Controls[control].Index()
            .Where(each => each.Index == 0 || each.Item != schedule.Controls[control][each.Index - 1])
            .Select(each => new Change(schedule.Times[each.Index], each.Item)),
    ];
}
