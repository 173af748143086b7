using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>Makes a guess interior: each slack times its multiplier becomes its share of the barrier parameter.</summary>
internal static unsafe class StartingPoint
{
    private const double ColdRoom = 0.01;

    /// <summary>
    /// Sets the slacks and the multipliers, and measures the iterate. Kept multipliers keep their difference from
    /// their slacks, in scaled units, so a constraint stays as clearly active or inactive as it was.
    /// </summary>
    /// <returns>The barrier parameter: the relative one times the cost of a stage.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static double Center(
        DiscreteProblem problem, Scaling scaling, Iterate iterate, double relativeBarrier, bool keepsMultipliers)
    {
        StageLayout layout = problem.Layout;
        Lanes costSize = default;
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            problem.Evaluate(iterate.Table, block);
            costSize += Vector512.Abs(iterate.Table.Block(block)[layout.Cost]);
        }

        double unit = Math.Max(Vector512.Sum(costSize), scaling.SmallestCost) / problem.Intervals,
            barrier = relativeBarrier * unit;
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Lanes* point = iterate.Table.Block(block), newton = problem.Newton.Block(block);
            for (int j = 0; j < problem.InequalitiesIn(block); j++)
            {
                double size = scaling.Constraints[j];
                Lanes weight = newton[layout.Weights + j], applies = Vector512.GreaterThan(weight, Lanes.Zero);
                Lanes room = (point[layout.Gaps + j] + newton[layout.Margins + j]) * (-1 / size), slack;
                if (keepsMultipliers)
                {
                    Lanes lead = Vector512.MaxNative(room, Lanes.Zero) - (point[layout.Multipliers + j] * (size / unit) / weight);
                    Lanes larger =
                        (Vector512.Abs(lead) + Vector512.Sqrt((lead * lead) + Vector512.Create(4 * relativeBarrier))) * 0.5;
                    slack = Vector512.ConditionalSelect(
                        Vector512.GreaterThan(lead, Lanes.Zero), larger, Vector512.Create(relativeBarrier) / larger);
                }
                else
                {
                    slack = Vector512.MaxNative(Vector512.Abs(room), Vector512.Create(j < layout.FirstMixed ? 1e-12 : ColdRoom));
                }

                point[layout.Slacks + j] = Vector512.ConditionalSelect(applies, slack * size, Lanes.One);
            }

            for (int control = 0; control < layout.ControlCount; control++)
            {
                MoveWithinBounds(
                    point, layout, control, scaling.Constraints[control], StageTable.Before(block, problem.Intervals));
            }

            for (int j = 0; j < problem.InequalitiesIn(block); j++)
            {
                point[layout.Multipliers + j] = newton[layout.Weights + j] * barrier / point[layout.Slacks + j];
            }

            for (int i = 0; !keepsMultipliers && i < layout.StateCount; i++)
            {
                point[layout.Costates + i] = default;
            }
        }

        iterate.Measure();
        return barrier;
    }

    // Bounds hold at every iterate, since a model need not be defined beyond them. The nearer slack places the control.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void MoveWithinBounds(Lanes* point, StageLayout layout, int control, double range, Lanes live)
    {
        Lanes* lower = point + layout.Slacks + control, upper = lower + layout.ControlCount;
        Lanes isLow = Vector512.LessThan(*lower, *upper), whole = Vector512.Create(range);
        Lanes near = Vector512.MinNative(Vector512.MinNative(*lower, *upper), whole * 0.5), far = whole - near;
        *lower = Vector512.ConditionalSelect(live, Vector512.ConditionalSelect(isLow, near, far), Lanes.One);
        *upper = Vector512.ConditionalSelect(live, Vector512.ConditionalSelect(isLow, far, near), Lanes.One);
        point[layout.StateCount + control] += (*lower + point[layout.Gaps + control]) & live;
    }
}
