using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// A primal-dual point and how good it is. Where an inequality does not apply its slack is 1 and its multiplier 0;
/// lanes past the last node repeat that node, so that kernels stay finite there.
/// </summary>
internal sealed unsafe class Iterate(DiscreteProblem problem, Scaling scaling)
{
    private const long MantissaBits = (1L << 52) - 1;
    private const int ExponentBias = 1023;

    public StageTable Table { get; } = new(problem.Layout.IterateRows, problem.Capacity + 1);

    public double Cost { get; private set; }

    /// <summary>The cost without cancellation between its stages, and no less than the smallest that matters.</summary>
    public double CostSize { get; private set; }

    /// <summary>
    /// The scaled 1-norm of the defects and gaps, weighted so that it does not grow with the number of intervals.
    /// </summary>
    public double Infeasibility { get; private set; }

    /// <summary>The largest scaled defect or gap.</summary>
    public double LargestInfeasibility { get; private set; }

    /// <summary>The weighted sum of the logarithms of the slacks.</summary>
    public double Barrier { get; private set; }

    public Merit Merit => new(Cost, CostSize, Infeasibility, Barrier);

    /// <summary>Becomes another iterate moved along the Newton step, and measures itself.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void MoveFrom(Iterate origin, double primalLength, double dualLength)
    {
        StageLayout layout = problem.Layout;
        Lanes primal = Vector512.Create(primalLength), dual = Vector512.Create(dualLength);
        int slacks = layout.Slacks, multipliers = layout.Multipliers;
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Lanes* from = origin.Table.Block(block), step = problem.Newton.Block(block), to = Table.Block(block);
            int constraints = problem.ConstraintsIn(block);
            for (int row = 0; row < slacks + constraints; row++)
            {
                to[row] = Vector512.MultiplyAddEstimate(primal, step[row], from[row]);
            }

            // The series agrees with the exponential to second order, stays positive, and cannot overflow.
            foreach (int state in scaling.GeometricStates)
            {
                Lanes ratio = primal * step[state] / from[state], size = Vector512.Abs(ratio);
                Lanes series = Lanes.One + size + (Vector512.MinNative(size * size, Vector512.Create(4.0)) * 0.5);
                Lanes factor = Vector512.ConditionalSelect(Vector512.LessThan(ratio, Lanes.Zero), Lanes.One / series, series);
                to[state] = from[state] * factor;
            }

            for (int j = 0; j < constraints; j++)
            {
                Lanes length = j < layout.FirstEquality ? dual : primal;
                to[multipliers + j] = Vector512.MultiplyAddEstimate(length, step[multipliers + j], from[multipliers + j]);
            }
        }

        MoveGeometricCostates(origin, primal);
        Measure();
    }

    /// <summary>Evaluates the problem here, leaving the defects and gaps in the table.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Measure()
    {
        StageLayout layout = problem.Layout;
        Lanes cost = default, costSize = default, defects = default, gaps = default, largest = default, mantissas = Lanes.One;
        Vector512<long> exponents = default;
        int states = layout.StateCount, inequalities = layout.FirstTerminal, rows = Table.Rows;
        Span<double> inverseSizes = stackalloc double[states + inequalities];
        for (int i = 0; i < inverseSizes.Length; i++)
        {
            inverseSizes[i] = 1 / (i < states ? scaling.Variables[i] : scaling.Constraints[i - states]);
        }

        for (int block = 0; block <= problem.LastBlock; block++)
        {
            problem.Evaluate(Table, block);
        }

        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Lanes* point = Table.Block(block), newton = problem.Newton.Block(block);
            Lanes live = StageTable.Before(block, problem.Intervals);
            cost += point[layout.Cost];
            costSize += Vector512.Abs(point[layout.Cost]);
            for (int i = 0; i < states; i++)
            {
                Lanes defect = point[layout.Defects + i] = (point[layout.Defects + i] - StageTable.Next(point + i, rows)) & live;
                Lanes size = Vector512.Abs(defect) * inverseSizes[i];
                defects += size;
                largest = Vector512.MaxNative(largest, size);
            }

            for (int j = 0; j < inequalities; j++)
            {
                Lanes slack = point[layout.Slacks + j], applies = Vector512.GreaterThan(newton[layout.Weights + j], Lanes.Zero);
                Lanes gap = point[layout.Gaps + j] = (point[layout.Gaps + j] + newton[layout.Margins + j] + slack) & applies;
                Lanes size = Vector512.Abs(gap) * inverseSizes[states + j];
                gaps += size;
                largest = Vector512.MaxNative(largest, size);

                // A running product with its exponent kept apart needs one logarithm, not one for each slack.
                Vector512<long> bits = (mantissas * slack).AsInt64();
                exponents += (bits >>> 52) - Vector512.Create((long)ExponentBias);
                mantissas = (bits & Vector512.Create(MantissaBits)).AsDouble() | Lanes.One;
            }
        }

        (Cost, CostSize) = (Vector512.Sum(cost), Math.Max(Vector512.Sum(costSize), scaling.SmallestCost));
        Infeasibility = Vector512.Sum(defects) + (Vector512.Sum(gaps) / problem.Intervals);
        LargestInfeasibility = StageTable.Largest(largest);
        Vector256<double> half = mantissas.GetLower() * mantissas.GetUpper();
        Barrier = Math.Log(half[0] * half[1] * half[2] * half[3]) + (Vector512.Sum(exponents) * Math.Log(2));
        MeasureEnd();
    }

    // The costate of a state's logarithm is the state times its own costate, so that product is what moves linearly.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void MoveGeometricCostates(Iterate origin, Lanes length)
    {
        int rows = Table.Rows;
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Lanes* from = origin.Table.Block(block), step = problem.Newton.Block(block), to = Table.Block(block);
            foreach (int state in scaling.GeometricStates)
            {
                int costate = problem.Layout.Costates + state;
                Lanes product = (to[costate] * StageTable.Next(from + state, rows))
                    + (from[costate] * length * StageTable.Next(step + state, problem.Newton.Rows));
                to[costate] = (product / StageTable.Next(to + state, rows)) & StageTable.Before(block, problem.Intervals);
            }
        }
    }

    private void MeasureEnd()
    {
        StageLayout layout = problem.Layout;
        for (int j = layout.FirstTerminal, end = problem.Intervals; j < layout.ConstraintCount; j++)
        {
            bool hasSlack = j < layout.FirstEquality;
            double slack = hasSlack ? Table[end, layout.Slacks + j] : 0;
            double size =
                Math.Abs(Table[end, layout.Gaps + j] += problem.Newton[end, layout.Margins + j] + slack) / scaling.Constraints[j];
            Infeasibility += size;
            LargestInfeasibility = Math.Max(LargestInfeasibility, size);
            Barrier += hasSlack ? problem.TerminalWeight * Math.Log(slack) : 0;
        }
    }
}
