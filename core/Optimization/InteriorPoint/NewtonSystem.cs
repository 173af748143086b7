using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Numerics;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// The primal-dual Newton equations. Slacks and multipliers are eliminated into each stage's Hessian and right side,
/// which leaves a problem for the Riccati recursion; their steps are recovered from its solution.
/// </summary>
/// <remarks>
/// Take an inequality with the gradient a, the slack s, the multiplier z, the weight w and the gap r = g + s. Linearising
/// r = 0 and s z = w μ gives Δs = -(r + a' Δx) and Δz = o + σ a' Δx, with σ = z / s and the offset o = (w μ + z (r - s)) / s.
/// So σ a a' joins the Hessian and o a the right side, as in equation 11 of Wächter and Biegler. Mehrotra's corrector takes
/// the last step's Δs Δz from w μ. An equality has its penalty for σ, and o = σ r.
/// </remarks>
internal sealed unsafe class NewtonSystem(DiscreteProblem problem, Scaling scaling)
{
    private readonly StageLayout _layout = problem.Layout;

    /// <summary>The derivative of the Lagrangian by each initial state.</summary>
    public double[] InitialGradient { get; } = new double[problem.Layout.StateCount];

    // The sum of the weights w turns sums over the inequalities into means.
    private double TotalWeight
    {
        get
        {
            double atEnd = problem.TerminalWeight * (_layout.FirstEquality - _layout.FirstTerminal);
            return Math.Max(1, problem.PathInequalities + atEnd);
        }
    }

    /// <summary>Does the work of <see cref="INewtonProblem.Assemble"/> at an iterate that has been evaluated.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Residuals Assemble(Iterate iterate, double barrier, double equalityPenalty)
    {
        StageLayout layout = _layout;
        Lanes dual = default;
        Lanes products = default;
        Lanes priced = default;
        Lanes costates = default;
        double[] sizes = scaling.Variables;
        int states = layout.StateCount;
        int rows = iterate.Table.Rows;
        for (int j = layout.FirstEquality; j < layout.ConstraintCount; j++)
        {
            problem.Newton[problem.Intervals, layout.InverseSlacks + j] =
                equalityPenalty / (scaling.Constraints[j] * scaling.Constraints[j]);
        }

        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Lanes* point = iterate.Table.Block(block);
            Lanes* newton = problem.Newton.Block(block);
            Lanes* gradient = newton + layout.Gradient;
            problem.Linearize(iterate.Table, block);
            if (scaling.DormantStates.Length > 0)
            {
                IgnoreDormantStates(newton);
            }

            if (block == 0)
            {
                IgnoreGivenInitialStates();
            }

            for (int i = 0; i < states; i++)
            {
                Lanes costate = point[layout.Costates + i];
                Lanes defect = point[layout.Defects + i];
                newton[layout.Defects + i] = defect;
                gradient[i] -= StageTable.Previous(point + layout.Costates + i, rows);
                priced += Vector512.Abs(costate * defect);
                costates += Vector512.Abs(costate) * sizes[i];
            }

            for (int i = 0; i < sizes.Length; i++)
            {
                dual += Vector512.Abs(gradient[i]) * sizes[i];
            }

            int constraints = problem.ConstraintsIn(block);
            for (int j = 0; j < constraints; j++)
            {
                Lanes multiplier = point[layout.Multipliers + j];
                Lanes gap = point[layout.Gaps + j];
                newton[layout.Gaps + j] = gap;
                priced += Vector512.Abs(multiplier * gap);
                if (j < layout.FirstEquality)
                {
                    Lanes slack = point[layout.Slacks + j];
                    newton[layout.InverseSlacks + j] =
                        (Lanes.One / slack) & Vector512.GreaterThan(newton[layout.Weights + j], Lanes.Zero);
                    products = Vector512.MultiplyAddEstimate(slack, multiplier, products);
                }

                AddToHessian(newton, j, Sigma(point, newton, j));
            }

            SetRightSide(point, newton, block, barrier, correctorWeight: 0);
        }

        return new Residuals(
            Vector512.Sum(dual),
            Vector512.Sum(products) / TotalWeight,
            Vector512.Sum(priced),
            Vector512.Sum(costates) / (problem.Intervals * states));
    }

    /// <summary>Does the work of <see cref="INewtonProblem.SetRightSide"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SetRightSide(Iterate iterate, double barrier, double correctorWeight)
    {
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            SetRightSide(iterate.Table.Block(block), problem.Newton.Block(block), block, barrier, correctorWeight);
        }
    }

    /// <summary>Adds a point's defects and gaps to a share of those that the step closes.</summary>
    public void AddInfeasibility(Iterate source, double keptShare)
    {
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Lanes* point = source.Table.Block(block);
            Lanes* newton = problem.Newton.Block(block);
            for (int row = _layout.Defects; row < _layout.Gaps + problem.ConstraintsIn(block); row++)
            {
                newton[row] = (newton[row] * keptShare) + point[row];
            }
        }
    }

    /// <summary>Completes the Riccati solution with the steps of the slacks and the multipliers.</summary>
    public StepSummary RecoverStep(Iterate iterate) => StepRecovery.Run(problem, iterate.Table, TotalWeight);

    // A multiplier rises with its constraint at the rate σ. An equality keeps its penalty in the row of the inverse slack.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Lanes Sigma(Lanes* point, Lanes* newton, int constraint) => constraint < _layout.FirstEquality
        ? newton[_layout.InverseSlacks + constraint] * point[_layout.Multipliers + constraint]
        : newton[_layout.InverseSlacks + constraint];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void AddToHessian(Lanes* newton, int constraint, Lanes sigma)
    {
        StageLayout layout = _layout;
        int[] variables = layout.SlopeVariables;
        int first = layout.SlopeStarts[constraint];
        int end = layout.SlopeStarts[constraint + 1];
        for (int a = first; a < end; a++)
        {
            Lanes scaled = sigma * newton[layout.Slopes + a];
            Lanes* row = newton + layout.Hessian + Dense.Triangle(variables[a], 0);
            for (int b = first; b <= a; b++)
            {
                row[variables[b]] = Vector512.MultiplyAddEstimate(scaled, newton[layout.Slopes + b], row[variables[b]]);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SetRightSide(Lanes* point, Lanes* newton, int block, double barrier, double correctorWeight)
    {
        StageLayout layout = _layout;
        int[] starts = layout.SlopeStarts;
        int[] variables = layout.SlopeVariables;
        Lanes* rightSide = newton + layout.RightSide;
        for (int i = 0; i < layout.VariableCount; i++)
        {
            rightSide[i] = newton[layout.Gradient + i];
        }

        Lanes* slopes = newton + layout.Slopes;
        Lanes barriers = Vector512.Create(barrier);
        Lanes corrector = Vector512.Create(correctorWeight);
        int constraints = problem.ConstraintsIn(block);
        for (int j = 0; j < constraints; j++, point++, newton++)
        {
            Lanes offset = newton[layout.Gaps];
            if (j < layout.FirstEquality)
            {
                offset = (newton[layout.Weights] * barriers) + (point[layout.Multipliers] * (offset - point[layout.Slacks]));
                if (correctorWeight != 0)
                {
                    offset -= newton[layout.Slacks] * newton[layout.Multipliers] * corrector;
                }
            }

            offset *= newton[layout.InverseSlacks];
            newton[layout.MultiplierOffsets] = offset;
            for (int entry = starts[j]; entry < starts[j + 1]; entry++)
            {
                Lanes* sum = rightSide + variables[entry];
                *sum = Vector512.MultiplyAddEstimate(slopes[entry], offset, *sum);
            }
        }
    }

    // A dormant state cannot move, so no condition applies to it and nothing depends on it.
    private void IgnoreDormantStates(Lanes* newton)
    {
        StageLayout layout = _layout;
        foreach (int state in scaling.DormantStates)
        {
            newton[layout.Gradient + state] = default;
            for (int i = 0; i < layout.VariableCount; i++)
            {
                newton[layout.Hessian + Dense.Triangle(Math.Max(i, state), Math.Min(i, state))] = default;
            }

            for (int i = 0; i < layout.StateCount; i++)
            {
                newton[layout.Jacobian + (i * layout.VariableCount) + state] = default;
            }

            for (int entry = 0; entry < layout.SlopeVariables.Length; entry++)
            {
                if (layout.SlopeVariables[entry] == state)
                {
                    newton[layout.Slopes + entry] = default;
                }
            }
        }
    }

    // A given initial state cannot move either. The derivative by it is kept, since it is the initial costate.
    private void IgnoreGivenInitialStates()
    {
        StageLayout layout = _layout;
        for (int i = 0; i < layout.StateCount - layout.FreeStates; i++)
        {
            InitialGradient[i] = problem.Newton[0, layout.Gradient + i];
            problem.Newton[0, layout.Gradient + i] = 0;
        }
    }
}
