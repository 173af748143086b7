using System.Collections.Immutable;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning.SingleGrid;

/// <summary>Tells a control that swings at the scale of the grid from one that switches, pulses or follows seasons.</summary>
/// <remarks>A swing runs from one turning point to the next. It is quick if it ends within a few steps of the last.</remarks>
internal static class Chatter
{
    // A turn back by less than this share of the control's spread is too small to see.
    private const double VisibleShare = 0.005;

    // Ringing has a period of up to about eight steps, and anything slower belongs to the problem and not to its grid.
    private const double QuickSteps = 4.5;

    // A pulse has one quick swing and an overshoot has two, so chatter takes more.
    private const int LeastSwings = 3;

    // A switch onto a singular arc, with the brief ringing after it, adds up to less than this many spreads. That is harmless.
    private const double LeastTotalShare = 2;

    /// <summary>The distance between a control's highest value and its lowest.</summary>
    public static double Spread(ImmutableArray<double> values)
    {
        double lowest = double.PositiveInfinity;
        double highest = double.NegativeInfinity;
        foreach (double value in values)
        {
            lowest = Math.Min(lowest, value);
            highest = Math.Max(highest, value);
        }

        return highest - lowest;
    }

    /// <summary>The sum of the sizes of a control's changes.</summary>
    public static double TotalVariation(ImmutableArray<double> values) =>
        Enumerable.Range(1, values.Length - 1).Sum(k => Math.Abs(values[k] - values[k - 1]));

    /// <param name="schedule">The controls.</param>
    /// <param name="control">The one to judge.</param>
    /// <param name="hold">The length of its blocks, which are its steps if they are longer than the intervals.</param>
    /// <param name="leastSpread">A control that spreads over less is constant, but for the solver's rounding.</param>
    public static bool IsIn(Schedule schedule, int control, double hold, double leastSpread)
    {
        ImmutableArray<double> values = schedule.Controls[control];
        double spread = Spread(values);
        if (spread <= leastSpread)
        {
            return false;
        }

        int swings = 0;
        double total = 0;
        int turn = 0;
        int extreme = 0;
        int direction = 0;
        for (int k = 1; k < values.Length; k++)
        {
            double move = values[k] - values[extreme];
            if (move * direction > 0)
            {
                extreme = k;
            }
            else if (Math.Abs(move) > VisibleShare * spread)
            {
                if (direction != 0 && IsQuick(turn, extreme))
                {
                    swings++;
                    total += Math.Abs(values[extreme] - values[turn]);
                }

                turn = extreme;
                extreme = k;
                direction = Math.Sign(move);
            }
        }

        return swings >= LeastSwings && total > LeastTotalShare * spread;

        bool IsQuick(int from, int to) => to - from < QuickSteps || schedule.Times[to] - schedule.Times[from] < QuickSteps * hold;
    }
}
