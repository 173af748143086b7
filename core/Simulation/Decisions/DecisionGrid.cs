using System.Collections.Immutable;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Decisions;

/// <summary>
/// When each control may change between two times, apart from any grid of integration. It is the one reading of the
/// scenario's rules and a run's commitments that solvers, fallbacks and feedback rules all share.
/// </summary>
internal sealed class DecisionGrid
{
    // Boundaries of different controls that are closer than this share of the plan are one time.
    private const double TimeTolerance = 1e-9;

    // A solver keeps its bounds to about this share of a control's range.
    private const double ValueTolerance = 1e-6;

    /// <param name="scenario">Gives the rules.</param>
    /// <param name="start">When the plan starts.</param>
    /// <param name="end">When it ends.</param>
    /// <param name="commitments">One for each control, or none at all for the first plan of a run.</param>
    public DecisionGrid(Scenario scenario, double start, double end, ImmutableArray<Commitment> commitments)
    {
        Controls =
        [
            .. scenario.Controls.Select((_, j) =>
                new ControlBlocks(scenario, j, start, end, commitments.IsEmpty ? Commitment.None : commitments[j])),
        ];
        Times = Merge([start, end], Controls.SelectMany(control => control.Blocks.Select(block => block.Start)));
    }

    /// <summary>The blocks of each control.</summary>
    public ImmutableArray<ControlBlocks> Controls { get; }

    /// <summary>The start, every boundary of a block, and the end. A plan must have a node at each.</summary>
    public ImmutableArray<double> Times { get; }

    public bool IsFree => Controls.All(control => control.IsFree);

    /// <summary>Until this time every control is fixed. It is the end if nothing at all is left to choose.</summary>
    public double FirstChoice => Controls.SelectMany(control => control.Blocks)
        .Where(block => block.Kind != BlockKind.Fixed)
        .Select(block => block.Start)
        .DefaultIfEmpty(Times[^1])
        .Min();

    /// <summary>
    /// A schedule that obeys the rules and, block by block, comes as near to the wanted one as they allow. One that obeys them
    /// keeps its values. It has the wanted times and those of the blocks; past the wanted end, its last controls go on.
    /// </summary>
    /// <param name="wanted">The schedule to come near to.</param>
    /// <param name="relaxesLevels">Whether a stepwise control may take any value in its range, and change at every block.</param>
    public Schedule Enforce(Schedule wanted, bool relaxesLevels = false)
    {
        ImmutableArray<double> times = Merge(Times, wanted.Times);
        return new Schedule(times, [.. Controls.Select((control, j) => Enforce(control, wanted, j, times, relaxesLevels))]);
    }

    /// <summary>Whether a schedule over the same time obeys the rules, to within a solver's rounding.</summary>
    public bool Allows(Schedule schedule)
    {
        Schedule enforced = Enforce(schedule);
        return Enumerable.Range(0, enforced.Intervals).All(k => Controls.Index().All(control =>
        {
            double given = schedule.Controls[control.Index][schedule.IntervalAt(Middle(enforced.Times, k))];
            ControlVariable variable = control.Item.Variable;
            return Math.Abs(given - enforced.Controls[control.Index][k]) <= ValueTolerance * (variable.Max - variable.Min);
        }));
    }

    private static double Middle(ImmutableArray<double> times, int interval) => (times[interval] + times[interval + 1]) / 2;

    /// <summary>The required times, which must increase, with those others between them that are not the same time.</summary>
    public static ImmutableArray<double> Merge(ImmutableArray<double> required, IEnumerable<double> others)
    {
        double resolution = TimeTolerance * (required[^1] - required[0]);
        List<double> merged = [required[0]];
        int next = 1;
        foreach (double time in others.Order().TakeWhile(time => time < required[^1]))
        {
            while (required[next] < time + resolution && next < required.Length - 1)
            {
                merged.Add(required[next++]);
            }

            if (time > merged[^1] + resolution && time < required[next] - resolution)
            {
                merged.Add(time);
            }
        }

        return [.. merged, .. required[next..]];
    }

    private static ImmutableArray<double> Enforce(
        ControlBlocks control, Schedule wanted, int j, ImmutableArray<double> times, bool relaxesLevels)
    {
        double[] ofBlocks = BlockValues(control, relaxesLevels, block => MeanOver(wanted, block, j));
        double[] values = new double[times.Length - 1];
        int block = 0;
        for (int k = 0; k < values.Length; k++)
        {
            double middle = Middle(times, k);
            while (control.Blocks[block].End < middle)
            {
                block++;
            }

            bool isFree = control.Blocks[block].Kind == BlockKind.Free;
            values[k] = isFree ? wanted.Controls[j][wanted.IntervalAt(middle)] : ofBlocks[block];
        }

        return [.. values];
    }

    // The mean of a constant could differ from it by rounding, which would count as a change.
    private static double MeanOver(Schedule wanted, Block block, int j)
    {
        int first = wanted.IntervalAt(block.Start);
        int last = Math.Max(first, wanted.IntervalAt(block.End - (2 * wanted.Resolution)));
        double value = wanted.Controls[j][first];
        return wanted.Controls[j].AsSpan(first, last - first + 1).ContainsAnyExcept(value)
            ? wanted.Between(block.Start, block.End).Mean(j)
            : value;
    }

    private static double[] BlockValues(ControlBlocks control, bool relaxesLevels, Func<Block, double> wantedIn)
    {
        double[] values = new double[control.Blocks.Length];
        double? previous = control.Previous;
        bool isFirstChoice = !control.ContinuesFreely;
        int blocksToStay = 0;
        foreach ((int b, Block block) in control.Blocks.Index())
        {
            if (block.Kind != BlockKind.Held)
            {
                values[b] = block.Value;
            }
            else if (blocksToStay > 0 && !relaxesLevels)
            {
                values[b] = previous!.Value;
                blocksToStay--;
            }
            else
            {
                values[b] = NearestAllowed(control, wantedIn(block), previous, relaxesLevels);
                blocksToStay = isFirstChoice || values[b] != previous ? control.MinBlocks - 1 : 0;
                isFirstChoice = false;
            }

            previous = values[b];
        }

        return values;
    }

    private static double NearestAllowed(ControlBlocks control, double wanted, double? previous, bool relaxesLevels)
    {
        ControlRules rules = control.Rules;
        double from = previous ?? wanted;
        double largestChange = previous is null ? double.PositiveInfinity : rules.MaxChange;
        if (!rules.IsStepwise || relaxesLevels)
        {
            double limited = Math.Clamp(wanted, from - largestChange, from + largestChange);
            return Math.Clamp(limited, control.Variable.Min, control.Variable.Max);
        }

        // A value that was really applied may be far from every level, and then the nearest is the least breach.
        double slack = ValueTolerance * (control.Variable.Max - control.Variable.Min);
        return rules.Levels.Where(level => Math.Abs(level.Value - from) <= largestChange + slack)
            .DefaultIfEmpty(rules.NearestLevel(from))
            .MinBy(level => Math.Abs(level.Value - wanted)).Value;
    }
}
