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
    // These describe the IEEE 754 format of a double.
    private const int MantissaLength = 52;
    private const long MantissaMask = (1L << MantissaLength) - 1;
    private const long ExponentBias = 1023;

    // Past a relative step of 2, the series for a geometric state grows only linearly.
    private const double LargestSquaredRatio = 4;

    public StageTable Table { get; } = new(problem.Layout.IterateRows, problem.Capacity + 1);

    public double Cost { get; private set; }

    /// <summary>The size of the cost, as <see cref="InteriorPoint.Merit"/> defines it.</summary>
    public double CostSize { get; private set; }

    /// <summary>The largest scaled defect or gap.</summary>
    public double LargestInfeasibility { get; private set; }

    public Merit Merit => new(Cost, CostSize, Infeasibility, LogSlacks);

    private double Infeasibility { get; set; }

    private double LogSlacks { get; set; }

    /// <summary>Gives a row one value at every stage, or from one stage on.</summary>
    public void Fill(int row, double value, int from = 0)
    {
        for (int stage = from; stage < (problem.LastBlock + 1) * StageTable.Width; stage++)
        {
            Table[stage, row] = value;
        }
    }

    /// <summary>Becomes another iterate moved along the Newton step, and evaluates itself.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void MoveFrom(Iterate origin, double primalLength, double dualLength, double costateLength)
    {
        StageLayout layout = problem.Layout;
        Lanes primal = Vector512.Create(primalLength);
        Lanes dual = Vector512.Create(dualLength);
        int slacks = layout.Slacks;
        int multipliers = layout.Multipliers;
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Lanes* from = origin.Table.Block(block);
            Lanes* step = problem.Newton.Block(block);
            Lanes* to = Table.Block(block);
            int constraints = problem.ConstraintsIn(block);
            for (int row = 0; row < slacks + constraints; row++)
            {
                to[row] = Vector512.MultiplyAddEstimate(primal, step[row], from[row]);
            }

            for (int row = layout.Costates; costateLength != primalLength && row < slacks; row++)
            {
                to[row] = Vector512.MultiplyAddEstimate(Vector512.Create(costateLength), step[row], from[row]);
            }

            // A geometric state x moves to about x exp(Δx / x). The series agrees with the exponential to second order,
            // stays positive, and cannot overflow.
            foreach (int state in scaling.GeometricStates)
            {
                Lanes ratio = primal * step[state] / from[state];
                Lanes size = Vector512.Abs(ratio);
                Lanes series = Lanes.One + size + (Vector512.MinNative(size * size, Vector512.Create(LargestSquaredRatio)) * 0.5);
                Lanes factor = Vector512.ConditionalSelect(Vector512.LessThan(ratio, Lanes.Zero), Lanes.One / series, series);
                to[state] = from[state] * factor;
            }

            for (int j = 0; j < constraints; j++)
            {
                // As in equation 14 of Wächter and Biegler, only the multipliers of inequalities have a length of their own.
                Lanes length = j < layout.FirstEquality ? dual : primal;
                to[multipliers + j] = Vector512.MultiplyAddEstimate(length, step[multipliers + j], from[multipliers + j]);
            }
        }

        MoveGeometricCostates(origin, primal);
        problem.CompleteStep(Table, primalLength);
        Evaluate();
    }

    /// <summary>Evaluates the problem here, leaving the defects and gaps in the table.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Evaluate()
    {
        StageLayout layout = problem.Layout;
        Lanes cost = default;
        Lanes costSize = default;
        Lanes defects = default;
        Lanes gaps = default;
        Lanes largest = default;
        Lanes mantissas = Lanes.One;
        Vector512<long> exponents = default;
        int states = layout.StateCount;
        int inequalities = layout.FirstTerminal;
        int rows = Table.Rows;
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
            Lanes* point = Table.Block(block);
            Lanes* newton = problem.Newton.Block(block);
            Lanes isInterval = StageTable.Before(block, problem.Intervals);
            cost += point[layout.Cost];
            costSize += Vector512.Abs(point[layout.Cost]);
            for (int i = 0; i < states; i++)
            {
                Lanes defect = (point[layout.Defects + i] - StageTable.Next(point + i, rows)) & isInterval;
                point[layout.Defects + i] = defect;
                Lanes size = Vector512.Abs(defect) * inverseSizes[i];
                defects += size;
                largest = Vector512.MaxNative(largest, size);
            }

            for (int j = 0; j < inequalities; j++)
            {
                Lanes slack = point[layout.Slacks + j];
                Lanes applies = Vector512.GreaterThan(newton[layout.Weights + j], Lanes.Zero);
                Lanes gap = (point[layout.Gaps + j] + newton[layout.Margins + j] + slack) & applies;
                point[layout.Gaps + j] = gap;
                Lanes size = Vector512.Abs(gap) * inverseSizes[states + j];
                gaps += size;
                largest = Vector512.MaxNative(largest, size);

                // A running product with its exponent kept apart needs one logarithm, not one for each slack.
                Vector512<long> bits = (mantissas * slack).AsInt64();
                exponents += (bits >>> MantissaLength) - Vector512.Create(ExponentBias);
                mantissas = (bits & Vector512.Create(MantissaMask)).AsDouble() | Lanes.One;
            }
        }

        Cost = Vector512.Sum(cost);
        CostSize = Math.Max(Vector512.Sum(costSize), scaling.SmallestCost);

        // A defect shrinks with its interval but a gap does not, so the gaps are averaged.
        Infeasibility = Vector512.Sum(defects) + (Vector512.Sum(gaps) / problem.Intervals);
        LargestInfeasibility = StageTable.Largest(largest);
        Vector256<double> half = mantissas.GetLower() * mantissas.GetUpper();
        LogSlacks = Math.Log(half[0] * half[1] * half[2] * half[3]) + (Vector512.Sum(exponents) * Math.Log(2));
        EvaluateTerminalConstraints();
    }

    // The costate of a state's logarithm is the state times its own costate, so that product is what moves linearly.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void MoveGeometricCostates(Iterate origin, Lanes length)
    {
        int rows = Table.Rows;
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Lanes* from = origin.Table.Block(block);
            Lanes* step = problem.Newton.Block(block);
            Lanes* to = Table.Block(block);
            foreach (int state in scaling.GeometricStates)
            {
                int costate = problem.Layout.Costates + state;
                Lanes product = (to[costate] * StageTable.Next(from + state, rows))
                    + (from[costate] * length * StageTable.Next(step + state, problem.Newton.Rows));
                to[costate] = (product / StageTable.Next(to + state, rows)) & StageTable.Before(block, problem.Intervals);
            }
        }
    }

    private void EvaluateTerminalConstraints()
    {
        StageLayout layout = problem.Layout;
        int end = problem.Intervals;
        for (int j = layout.FirstTerminal; j < layout.ConstraintCount; j++)
        {
            double slack = 0;
            if (j < layout.FirstEquality)
            {
                slack = Table[end, layout.Slacks + j];
                LogSlacks += problem.TerminalWeight * Math.Log(slack);
            }

            Table[end, layout.Gaps + j] += problem.Newton[end, layout.Margins + j] + slack;
            double size = Math.Abs(Table[end, layout.Gaps + j]) / scaling.Constraints[j];
            Infeasibility += size;
            LargestInfeasibility = Math.Max(LargestInfeasibility, size);
        }
    }
}
