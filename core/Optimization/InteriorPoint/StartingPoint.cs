using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>Makes a guess interior and centred: each slack s and its multiplier z get the product s z = w μ.</summary>
internal static unsafe class StartingPoint
{
    // A cold start leaves each constraint this share of its size as a slack, like κ_1 in section 3.6 of Wächter and Biegler.
    private const double LeastColdSlack = 0.01;

    // The slack of a bound places its control, so it is only kept positive, and the guess stays what it is.
    private const double LeastColdBoundSlack = 1e-12;

    // A control whose squared distance from a bound is this many times μ stays where it is in a warm start. Over a long
    // interval, even the slight push of centring could take the states far from the guess.
    private const double ClearRoom = 100;

    /// <summary>Sets the slacks and the multipliers, and evaluates the iterate.</summary>
    /// <returns>The barrier parameter μ, which is the relative one times the cost of a stage.</returns>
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

        double stageCost = Math.Max(Vector512.Sum(costSize), scaling.SmallestCost) / problem.Intervals;
        double barrier = relativeBarrier * stageCost;
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Lanes* point = iterate.Table.Block(block);
            Lanes* newton = problem.Newton.Block(block);
            for (int j = 0; j < problem.InequalitiesIn(block); j++)
            {
                double size = scaling.Constraints[j];
                Lanes weight = newton[layout.Weights + j];
                Lanes room = (point[layout.Gaps + j] + newton[layout.Margins + j]) * (-1 / size);
                Lanes slack = keepsMultipliers
                    ? WarmSlack(room, point[layout.Multipliers + j] * (size / stageCost) / weight, relativeBarrier)
                    : ColdSlack(room, isBound: j < layout.FirstMixed);
                if (keepsMultipliers && j < layout.FirstMixed)
                {
                    Lanes isClear = Vector512.GreaterThan(room * room, Vector512.Create(ClearRoom * relativeBarrier));
                    slack = Vector512.ConditionalSelect(isClear, room, slack);
                }

                Lanes applies = Vector512.GreaterThan(weight, Lanes.Zero);
                point[layout.Slacks + j] = Vector512.ConditionalSelect(applies, slack * size, Lanes.One);
            }

            for (int control = 0; control < layout.BoundedControls; control++)
            {
                Lanes isChosen = Vector512.GreaterThan(newton[layout.Weights + control], Lanes.Zero);
                MoveWithinBounds(point, layout, control, scaling.Constraints[control], isChosen);
            }

            for (int j = 0; j < problem.InequalitiesIn(block); j++)
            {
                point[layout.Multipliers + j] = newton[layout.Weights + j] * barrier / point[layout.Slacks + j];
            }

            if (!keepsMultipliers)
            {
                new Span<Lanes>(point + layout.Costates, layout.StateCount).Clear();
            }
        }

        iterate.Evaluate();
        return barrier;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Lanes ColdSlack(Lanes room, bool isBound) =>
        Vector512.MaxNative(Vector512.Abs(room), Vector512.Create(isBound ? LeastColdBoundSlack : LeastColdSlack));

    // The scaled s and z keep their difference d, so a constraint stays as clearly active or inactive as it was. With
    // s z = μ, the larger of the two is (|d| + sqrt(d² + 4 μ)) / 2.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Lanes WarmSlack(Lanes room, Lanes multiplier, double barrier)
    {
        Lanes difference = Vector512.MaxNative(room, Lanes.Zero) - multiplier;
        Lanes root = Vector512.Sqrt((difference * difference) + Vector512.Create(4 * barrier));
        Lanes larger = (Vector512.Abs(difference) + root) * 0.5;
        Lanes smaller = Vector512.Create(barrier) / larger;
        return Vector512.ConditionalSelect(Vector512.GreaterThan(difference, Lanes.Zero), larger, smaller);
    }

    // Bounds hold at every iterate, since a model need not be defined beyond them. The nearer slack places the control.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void MoveWithinBounds(Lanes* point, StageLayout layout, int control, double range, Lanes isChosen)
    {
        Lanes* lower = point + layout.Slacks + control;
        Lanes* upper = lower + layout.ControlCount;
        Lanes isLow = Vector512.LessThan(*lower, *upper);
        Lanes whole = Vector512.Create(range);
        Lanes near = Vector512.MinNative(Vector512.MinNative(*lower, *upper), whole * 0.5);
        Lanes far = whole - near;
        *lower = Vector512.ConditionalSelect(isChosen, Vector512.ConditionalSelect(isLow, near, far), Lanes.One);
        *upper = Vector512.ConditionalSelect(isChosen, Vector512.ConditionalSelect(isLow, far, near), Lanes.One);
        point[layout.StateCount + control] += (*lower + point[layout.Gaps + control]) & isChosen;
    }
}
