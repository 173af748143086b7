using System.Collections.Immutable;
using EpiMpc.Control.Plants;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Studies.Runs;

/// <summary>Pieces together what a controller advised over a stored run, of which it knows only the samples.</summary>
internal static class AdvisedPath
{
    /// <summary>Joins the steps' schedules end to end. Each is in force until the next sample came.</summary>
    public static Schedule Controls(Scenario scenario, IReadOnlyList<RunStep> steps)
    {
        List<Schedule> parts = [];
        foreach ((int k, RunStep step) in steps.Index().Where(each => each.Item.Schedule.Intervals > 0))
        {
            // Advice that a revision replaced with no time passing was never in force.
            if (k + 1 == steps.Count)
            {
                parts.Add(step.Schedule);
            }
            else if (steps[k + 1].Time > step.Time)
            {
                parts.Add(step.Schedule.Between(step.Time, steps[k + 1].Time));
            }
        }

        return new Schedule(
            [parts.FirstOrDefault()?.Start ?? 0, .. parts.SelectMany(part => part.Times.Skip(1))],
            [.. scenario.Controls.Select((_, j) => parts.SelectMany(part => part.Controls[j]).ToImmutableArray())]);
    }

    /// <summary>Adds states to the advised controls. They are linear between the samples, and constant after the last.</summary>
    public static Trajectory WithStates(Scenario scenario, IReadOnlyList<RunStep> steps, Schedule advice)
    {
        return new Trajectory(advice.Times, [.. scenario.States.Select((_, i) => Sampled(i))], advice.Controls, [], []);

        ImmutableArray<double> Sampled(int state) => [.. advice.Times.Select(time => StateAt(steps, time, state))];
    }

    private static double StateAt(IReadOnlyList<RunStep> steps, double time, int state)
    {
        RunStep before = steps.LastOrDefault(step => step.Time <= time, steps[0]);
        return steps.FirstOrDefault(step => step.Time > time) is { } after
            ? double.Lerp(before.State[state], after.State[state], (time - before.Time) / (after.Time - before.Time))
            : before.State[state];
    }
}
