using EpiMpc.Optimization.Planning;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Control.Chance;

/// <summary>When the coming decisions of a run are made, and when each can first take effect.</summary>
internal static class DecisionTimes
{
    // Times that differ by less than this share of a period are the same time, rounded.
    public const double Tolerance = 1e-6;

    /// <summary>The times of the decisions before an end, from the task's own on.</summary>
    public static double[] Until(PlanningTask task, double end)
    {
        double period = task.Scenario.Period;
        int count = Math.Max(1, (int)Math.Ceiling(((end - task.Start) / period) - Tolerance));
        return [.. Enumerable.Range(0, count).Select(j => task.Start + (j * period))];
    }

    /// <summary>The time from which the decision after a given one can first change a control; the end if never.</summary>
    public static double NextChange(ControlBlocks blocks, double decision, double period, double end)
    {
        double earliest = decision + period + blocks.Rules.Notice;
        foreach (Block block in blocks.Blocks)
        {
            if (block.Kind == BlockKind.Free)
            {
                return Math.Clamp(earliest, block.Start, block.End);
            }

            if (block.Kind == BlockKind.Held && block.Start > earliest - (Tolerance * period))
            {
                return block.Start;
            }
        }

        return end;
    }
}
