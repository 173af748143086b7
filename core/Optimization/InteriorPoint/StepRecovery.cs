using System.Numerics;
using System.Runtime.CompilerServices;
using EpiMpc.Optimization.Transcription;
using Stages = System.Numerics.Vector<double>;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// Recovers the steps of the slacks and the multipliers by the equations of <see cref="NewtonSystem"/>, and sums them up. It
/// works in the processor's own vectors, because seven sums of eight lanes do not fit into the registers of AVX2.
/// </summary>
internal static unsafe class StepRecovery
{
    /// <param name="problem">The problem, whose Newton table holds the steps of the variables.</param>
    /// <param name="iterate">The point that the step starts from.</param>
    /// <param name="totalWeight">The sum of the inequalities' weights.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static StepSummary Run(DiscreteProblem problem, StageTable iterate, double totalWeight)
    {
        StageLayout layout = problem.Layout;
        int[] starts = layout.SlopeStarts;
        int[] variables = layout.SlopeVariables;
        Stages slackDecrease = default;
        Stages multiplierDecrease = default;
        Stages costSlope = default;
        Stages barrierSlope = default;
        Stages bySlacks = default;
        Stages byMultipliers = default;
        Stages byBoth = default;
        for (int stage = 0; stage < (problem.LastBlock + 1) * StageTable.Width; stage += Stages.Count)
        {
            var point = (Lanes*)iterate.Stage(stage);
            var newton = (Lanes*)problem.Newton.Stage(stage);

            // The cost's slope is the Lagrangian's, less what the linearised constraints contribute.
            Stages slope = Dot(newton + layout.Gradient, newton, layout.VariableCount)
                + Dot(point + layout.Costates, newton + layout.Defects, layout.StateCount);
            Lanes* slopes = newton + layout.Slopes;
            int constraints = problem.ConstraintsIn(StageTable.BlockOf(stage));
            for (int j = 0; j < constraints; j++)
            {
                Stages change = default;
                for (int entry = starts[j]; entry < starts[j + 1]; entry++)
                {
                    change = Vector.MultiplyAddEstimate(At(slopes, entry), At(newton, variables[entry]), change);
                }

                Lanes* atPoint = point + j;
                Lanes* atNewton = newton + j;
                Stages multiplier = At(atPoint, layout.Multipliers);
                Stages inverseSlack = At(atNewton, layout.InverseSlacks);
                Stages offset = At(atNewton, layout.MultiplierOffsets);
                slope -= multiplier * change;
                if (j >= layout.FirstEquality)
                {
                    // An equality keeps its penalty in the row of the inverse slack.
                    At(atNewton, layout.Multipliers) = offset + (inverseSlack * change);
                    continue;
                }

                Stages dualStep = offset + (inverseSlack * multiplier * change);
                At(atNewton, layout.Multipliers) = dualStep;
                Stages weight = At(atNewton, layout.Weights);
                Stages applies = Vector.GreaterThan<double>(weight, Stages.Zero);
                multiplierDecrease = Vector.MaxNative(multiplierDecrease, (-dualStep / multiplier) & applies);
                Stages slackStep = -(At(atNewton, layout.Gaps) + change) & applies;
                At(atNewton, layout.Slacks) = slackStep;
                Stages relative = slackStep * inverseSlack;
                slackDecrease = Vector.MaxNative(slackDecrease, -relative);
                barrierSlope = Vector.MultiplyAddEstimate(weight, relative, barrierSlope);
                bySlacks = Vector.MultiplyAddEstimate(slackStep, multiplier, bySlacks);
                byMultipliers = Vector.MultiplyAddEstimate(At(atPoint, layout.Slacks), dualStep, byMultipliers);
                byBoth = Vector.MultiplyAddEstimate(slackStep, dualStep, byBoth);
            }

            costSlope += slope;
        }

        return new StepSummary(
            Largest(slackDecrease),
            Largest(multiplierDecrease),
            Vector.Sum(costSlope),
            Vector.Sum(barrierSlope),
            Vector.Sum(bySlacks) / totalWeight,
            Vector.Sum(byMultipliers) / totalWeight,
            Vector.Sum(byBoth) / totalWeight);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ref Stages At(Lanes* first, int row) => ref *(Stages*)(first + (uint)row);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Stages Dot(Lanes* left, Lanes* right, int rows)
    {
        Stages sum = default;
        for (Lanes* end = left + rows; left < end; left++, right++)
        {
            sum = Vector.MultiplyAddEstimate(*(Stages*)left, *(Stages*)right, sum);
        }

        return sum;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Largest(Stages values)
    {
        double largest = 0;
        for (int lane = 0; lane < Stages.Count; lane++)
        {
            largest = double.MaxNative(largest, values[lane]);
        }

        return largest;
    }
}
