using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>How far an iterate is from the first-order conditions, in units of cost.</summary>
/// <param name="Dual">The sum of the Lagrangian's absolute derivatives, each times its variable's size.</param>
/// <param name="Complementarity">The weighted mean product of a slack and its multiplier.</param>
/// <param name="Priced">The defects and gaps at their multipliers' prices: what repairing them would do to the cost.</param>
/// <param name="Multipliers">The mean multiplier of the dynamics, times its state's size.</param>
internal readonly record struct Residuals(double Dual, double Complementarity, double Priced, double Multipliers);

/// <summary>What a Newton step would do.</summary>
/// <param name="SlackShrink">The largest fraction by which the full step reduces a slack.</param>
/// <param name="MultiplierShrink">Likewise for the inequalities' multipliers.</param>
/// <param name="CostSlope">The derivative of the cost along the step.</param>
/// <param name="BarrierSlope">The derivative of the weighted sum of the slacks' logarithms.</param>
/// <param name="BySlacks">The change of the mean complementarity through the slacks' steps.</param>
/// <param name="ByMultipliers">Its change through the multipliers' steps.</param>
/// <param name="ByBoth">Its second-order change.</param>
internal readonly record struct StepSummary(
    double SlackShrink, double MultiplierShrink, double CostSlope, double BarrierSlope, double BySlacks, double ByMultipliers,
        double ByBoth);

/// <summary>
/// The primal-dual Newton equations. Slacks and multipliers are eliminated into each stage's Hessian and right side,
/// which leaves a problem for the Riccati recursion; their steps are recovered from its solution.
/// </summary>
internal sealed unsafe class NewtonSystem(DiscreteProblem problem, Scaling scaling)
{
    private readonly StageLayout _layout = problem.Layout;

    /// <summary>The derivative of the Lagrangian by each initial state.</summary>
    public double[] InitialGradient { get; } = new double[problem.Layout.StateCount];

    public double TotalWeight => Math.Max(
        1, ((double)problem.Intervals * _layout.FirstTerminal)
            + (problem.TerminalWeight * (_layout.FirstEquality - _layout.FirstTerminal)));

    /// <summary>
    /// Linearises at an iterate and sets the right side that aims at a complementarity of <paramref name="barrier"/>.
    /// </summary>
    /// <param name="iterate">A measured iterate.</param>
    /// <param name="barrier">The barrier parameter.</param>
    /// <param name="equalityStiffness">The equalities enter as a penalty this stiff on their scaled linearisation.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Residuals Assemble(Iterate iterate, double barrier, double equalityStiffness)
    {
        StageLayout layout = _layout;
        Lanes dual = default, products = default, priced = default, multipliers = default;
        double[] sizes = scaling.Variables;
        int states = layout.StateCount, rows = iterate.Table.Rows;
        for (int j = layout.FirstEquality; j < layout.ConstraintCount; j++)
        {
            problem.Newton[problem.Intervals, layout.InverseSlacks + j] =
                equalityStiffness / (scaling.Constraints[j] * scaling.Constraints[j]);
        }

        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Lanes* point = iterate.Table.Block(block), newton = problem.Newton.Block(block), gradient = newton + layout.Gradient;
            problem.Linearize(iterate.Table, block);
            if (block == 0 || scaling.DormantStates.Length > 0)
            {
                IgnoreFixedStates(block);
            }

            for (int i = 0; i < states; i++)
            {
                Lanes costate = point[layout.Costates + i], defect = newton[layout.Defects + i] = point[layout.Defects + i];
                gradient[i] -= StageTable.Previous(point + layout.Costates + i, rows);
                priced += Vector512.Abs(costate * defect);
                multipliers += Vector512.Abs(costate) * sizes[i];
            }

            for (int i = 0; i < sizes.Length; i++)
            {
                dual += Vector512.Abs(gradient[i]) * sizes[i];
            }

            for (int j = 0, count = problem.ConstraintsIn(block); j < count; j++)
            {
                Lanes multiplier = point[layout.Multipliers + j], gap = newton[layout.Gaps + j] = point[layout.Gaps + j];
                priced += Vector512.Abs(multiplier * gap);
                if (j < layout.FirstEquality)
                {
                    Lanes slack = point[layout.Slacks + j];
                    newton[layout.InverseSlacks + j] =
                        (Lanes.One / slack) & Vector512.GreaterThan(newton[layout.Weights + j], Lanes.Zero);
                    products = Vector512.MultiplyAddEstimate(slack, multiplier, products);
                }

                Fold(newton, j, Stiffness(point, newton, j));
            }

            Aim(point, newton, block, barrier, 0);
        }

        return new Residuals(
            Vector512.Sum(dual),
            Vector512.Sum(products) / TotalWeight,
            Vector512.Sum(priced),
            Vector512.Sum(multipliers) / (problem.Intervals * states));
    }

    /// <summary>
    /// Sets a new right side. The correction weighs the last step's own second-order effect on complementarity.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Aim(Iterate iterate, double barrier, double correction)
    {
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Aim(iterate.Table.Block(block), problem.Newton.Block(block), block, barrier, correction);
        }
    }

    /// <summary>For a second-order correction: adds a trial point's defects and gaps to a part of those being closed.</summary>
    public void AddInfeasibility(Iterate source, double kept)
    {
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Lanes* point = source.Table.Block(block), newton = problem.Newton.Block(block);
            for (int row = _layout.Defects; row < _layout.Gaps + problem.ConstraintsIn(block); row++)
            {
                newton[row] = (newton[row] * kept) + point[row];
            }
        }
    }

    /// <summary>Completes the Riccati solution with the steps of the slacks and the multipliers.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public StepSummary Recover(Iterate iterate)
    {
        StageLayout layout = _layout;
        int[] starts = layout.SlopeStarts, variables = layout.SlopeVariables;
        Lanes slackShrink = default, multiplierShrink = default, costSlope = default, barrierSlope = default;
        Lanes bySlacks = default, byMultipliers = default, byBoth = default;
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            Lanes* point = iterate.Table.Block(block), newton = problem.Newton.Block(block);

            // The cost's slope is the Lagrangian's, less what the linearised constraints contribute.
            for (int i = 0; i < layout.VariableCount; i++)
            {
                costSlope = Vector512.MultiplyAddEstimate(newton[layout.Gradient + i], newton[i], costSlope);
            }

            for (int i = 0; i < layout.StateCount; i++)
            {
                costSlope = Vector512.MultiplyAddEstimate(point[layout.Costates + i], newton[layout.Defects + i], costSlope);
            }

            for (int j = 0, count = problem.ConstraintsIn(block); j < count; j++)
            {
                Lanes change = default, multiplier = point[layout.Multipliers + j];
                for (int entry = starts[j]; entry < starts[j + 1]; entry++)
                {
                    change = Vector512.MultiplyAddEstimate(newton[layout.Slopes + entry], newton[variables[entry]], change);
                }

                costSlope -= multiplier * change;
                Lanes dualStep = newton[layout.Multipliers + j] =
                    newton[layout.Pulls + j] + (Stiffness(point, newton, j) * change);
                if (j < layout.FirstEquality)
                {
                    Lanes weight = newton[layout.Weights + j], applies = Vector512.GreaterThan(weight, Lanes.Zero);
                    Lanes slackStep = newton[layout.Slacks + j] = -(newton[layout.Gaps + j] + change) & applies;
                    Lanes relative = slackStep * newton[layout.InverseSlacks + j];
                    slackShrink = Vector512.MaxNative(slackShrink, -relative);
                    multiplierShrink = Vector512.MaxNative(multiplierShrink, (-dualStep / multiplier) & applies);
                    barrierSlope = Vector512.MultiplyAddEstimate(weight, relative, barrierSlope);
                    bySlacks = Vector512.MultiplyAddEstimate(slackStep, multiplier, bySlacks);
                    byMultipliers = Vector512.MultiplyAddEstimate(point[layout.Slacks + j], dualStep, byMultipliers);
                    byBoth = Vector512.MultiplyAddEstimate(slackStep, dualStep, byBoth);
                }
            }
        }

        return new StepSummary(
            StageTable.Largest(slackShrink),
            StageTable.Largest(multiplierShrink),
            Vector512.Sum(costSlope),
            Vector512.Sum(barrierSlope),
            Vector512.Sum(bySlacks) / TotalWeight,
            Vector512.Sum(byMultipliers) / TotalWeight,
            Vector512.Sum(byBoth) / TotalWeight);
    }

    // How fast a multiplier rises with its constraint.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Lanes Stiffness(Lanes* point, Lanes* newton, int constraint) => constraint < _layout.FirstEquality
        ? newton[_layout.InverseSlacks + constraint] * point[_layout.Multipliers + constraint]
        : newton[_layout.InverseSlacks + constraint];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Fold(Lanes* newton, int constraint, Lanes stiffness)
    {
        StageLayout layout = _layout;
        int[] variables = layout.SlopeVariables;
        for (int first = layout.SlopeStarts[constraint], a = first, end = layout.SlopeStarts[constraint + 1]; a < end; a++)
        {
            Lanes scaled = stiffness * newton[layout.Slopes + a];
            Lanes* row = newton + layout.Hessian + StageLayout.Triangle(variables[a], 0);
            for (int b = first; b <= a; b++)
            {
                row[variables[b]] = Vector512.MultiplyAddEstimate(scaled, newton[layout.Slopes + b], row[variables[b]]);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Aim(Lanes* point, Lanes* newton, int block, double barrier, double correction)
    {
        StageLayout layout = _layout;
        int[] starts = layout.SlopeStarts, variables = layout.SlopeVariables;
        Lanes* rightSide = newton + layout.RightSide;
        for (int i = 0; i < layout.VariableCount; i++)
        {
            rightSide[i] = newton[layout.Gradient + i];
        }

        for (int j = 0, count = problem.ConstraintsIn(block); j < count; j++)
        {
            Lanes pull = newton[layout.Gaps + j];
            if (j < layout.FirstEquality)
            {
                pull = (newton[layout.Weights + j] * barrier)
                    + (point[layout.Multipliers + j] * (pull - point[layout.Slacks + j]));
                if (correction != 0)
                {
                    pull -= newton[layout.Slacks + j] * newton[layout.Multipliers + j] * correction;
                }
            }

            newton[layout.Pulls + j] = pull *= newton[layout.InverseSlacks + j];
            for (int entry = starts[j]; entry < starts[j + 1]; entry++)
            {
                rightSide[variables[entry]] =
                    Vector512.MultiplyAddEstimate(newton[layout.Slopes + entry], pull, rightSide[variables[entry]]);
            }
        }
    }

    // Neither a given initial state nor a dormant one can move, so no condition applies to it.
    private void IgnoreFixedStates(int block)
    {
        StageLayout layout = _layout;
        Lanes* newton = problem.Newton.Block(block);
        foreach (int state in scaling.DormantStates)
        {
            newton[layout.Gradient + state] = default;
            for (int i = 0; i < layout.VariableCount; i++)
            {
                newton[layout.Hessian + StageLayout.Triangle(Math.Max(i, state), Math.Min(i, state))] = default;
            }

            for (int i = 0; i < layout.StateCount; i++)
            {
                newton[layout.Jacobian + (i * layout.VariableCount) + state] = default;
            }

            for (int entry = 0; entry < layout.SlopeVariables.Length; entry++)
            {
                newton[layout.Slopes + entry] = layout.SlopeVariables[entry] == state ? default : newton[layout.Slopes + entry];
            }
        }

        for (int i = 0; block == 0 && i < layout.StateCount - layout.FreeStates; i++)
        {
            InitialGradient[i] = problem.Newton[0, layout.Gradient + i];
            problem.Newton[0, layout.Gradient + i] = 0;
        }
    }
}
