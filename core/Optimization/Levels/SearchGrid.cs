using System.Collections.Immutable;
using EpiMpc.Optimization.Planning;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Levels;

/// <summary>The intervals on which plans are simulated, in stages. A stage starts where a level may change.</summary>
internal sealed class SearchGrid
{
    /// <param name="decisions">When the controls may change.</param>
    /// <param name="times">The nodes, among which are those of the decisions and the model's breakpoints.</param>
    public SearchGrid(DecisionGrid decisions, ImmutableArray<double> times)
    {
        Decisions = decisions;
        Times = times;
        double[] nodes = [.. times];
        IEnumerable<int> starts = decisions.Controls.Where(control => control.Rules.IsStepwise)
            .SelectMany(control => control.Blocks)
            .Select(block => Grid.NearestNode(nodes, block.Start));
        FirstIntervals = [.. starts.Append(0).Append(Intervals).Distinct().Order()];
    }

    public DecisionGrid Decisions { get; }

    public ImmutableArray<double> Times { get; }

    /// <summary>The first interval of each stage, and then the number of intervals.</summary>
    public ImmutableArray<int> FirstIntervals { get; }

    public int Stages => FirstIntervals.Length - 1;

    public int Intervals => Times.Length - 1;

    public double StartOf(int stage) => Times[FirstIntervals[stage]];

    /// <summary>The index of the block that a control is in at the start of each stage.</summary>
    public int[] BlocksOf(int control)
    {
        ImmutableArray<Block> blocks = Decisions.Controls[control].Blocks;
        int[] found = new int[Stages];
        int block = 0;
        for (int stage = 0; stage < Stages; stage++)
        {
            double inside = (StartOf(stage) + Times[FirstIntervals[stage] + 1]) / 2;
            while (blocks[block].End < inside)
            {
                block++;
            }

            found[stage] = block;
        }

        return found;
    }

    /// <summary>A schedule's averages over the intervals between some times. Past its end, its last controls go on.</summary>
    public static Schedule Average(Schedule schedule, ImmutableArray<double> times)
    {
        double[][] values = SeriesArrays.Create(schedule.Controls.Length, times.Length - 1);
        for (int k = 0; k < times.Length - 1; k++)
        {
            Schedule part = schedule.Between(times[k], times[k + 1]);
            for (int j = 0; j < values.Length; j++)
            {
                values[j][k] = part.Controls[j].All(value => value == part.Controls[j][0]) ? part.Controls[j][0] : part.Mean(j);
            }
        }

        return new Schedule(times, SeriesArrays.Freeze(values));
    }
}
