using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>
/// Prices, starts and reads the slacks of one solve's soft constraints. A constraint g ≤ 0 of size σ becomes g ≤ s at all
/// times, and adds ρ s/σ to the cost. A task that seeks recovery also adds ρ times the mean over time of (max(g, 0)/σ)².
/// </summary>
internal readonly struct ExactPenalty(Formulation formulation, InteriorPointSolver solver)
{
    // A supply limit cannot really be broken, so it costs this much more than other constraints and gives way last.
    public const double SupplyFactor = 1e3;

    // On the central path a scaled slack is about the root of the barrier. The slacks start at a fraction of that.
    private const double CentralSlackDivisor = 3;

    // New multipliers are made to fit the slacks, which can then start nearer to the violation.
    private const double RestartedSlackDivisor = 10;

    // Before the multipliers are dropped, this relative barrier moves each control a little way off its bounds.
    private const double RestartBarrier = 3e-3;

    /// <summary>For each soft constraint, the price of its slack and then that of its squared violation over time.</summary>
    public double[] Prices(
        PlanningTask task, ModelProbe probe, GridOptions options, double typicalCost, double[] constraintSizes, double duration)
    {
        double[] prices = new double[formulation.PriceCount];
        for (int soft = 0; soft < formulation.SoftConstraints.Length; soft++)
        {
            int constraint = formulation.SoftConstraints[soft];
            double size = constraintSizes[constraint];
            bool isSupply = options.Softness == Softness.All && probe.IsSupply(constraint);
            double slackPrice = options.Penalty * (isSupply ? SupplyFactor : 1) * typicalCost / size;
            prices[2 * soft] = slackPrice;
            prices[(2 * soft) + 1] = task.SeeksRecovery ? slackPrice / (size * duration) : 0;
        }

        return prices;
    }

    /// <summary>Starts each slack a little above the loaded guess's violation, which makes the guess feasible.</summary>
    public void StartSlacks(GridOptions options)
    {
        if (formulation.SoftConstraints.IsEmpty)
        {
            return;
        }

        if (options.RestartsMultipliers)
        {
            StartingPoint.Center(solver.Problem, solver.Scaling, solver.Current, RestartBarrier, keepsMultipliers: true);
        }

        if (options.SimulatesGuess)
        {
            solver.Problem.RollOut(solver.Current.Table);
        }

        ScaleMultipliers(options.PenaltyRise);
        double[] violations = LargestViolations();
        double inset = Math.Sqrt(options.Barrier) / (options.RestartsMultipliers ? RestartedSlackDivisor : CentralSlackDivisor);
        for (int soft = 0; soft < formulation.SoftConstraints.Length; soft++)
        {
            int state = formulation.SlackState(soft);
            solver.Scaling.Variables[state] += violations[state];
            solver.Current.Fill(state, violations[state] + (inset * solver.Scaling.Variables[state]));
        }
    }

    /// <summary>The sum of the slacks, each relative to the size of its constraint.</summary>
    public double Violation()
    {
        StageLayout layout = solver.Problem.Layout;
        double violation = 0;
        for (int row = layout.FirstMixed; row < layout.ConstraintCount; row++)
        {
            // A row at the starts of the intervals shares its slack with one at their ends.
            bool isAtStarts = row >= layout.FirstOnStates && row < layout.FirstAtEnds;
            if (!isAtStarts && formulation.OriginOf(row) is { IsSoft: true, Sign: 1 } origin)
            {
                violation += solver.Current.Table[0, origin.State] / solver.Scaling.Constraints[row];
            }
        }

        return violation;
    }

    // Where the penalty dominates the cost, the multipliers are in proportion to it.
    private void ScaleMultipliers(double factor)
    {
        StageLayout layout = solver.Problem.Layout;
        for (int k = 0; factor != 1 && k <= solver.Problem.Intervals; k++)
        {
            for (int i = 0; i < layout.StateCount; i++)
            {
                solver.Current.Table[k, layout.Costates + i] *= factor;
            }

            for (int row = 0; row < layout.ConstraintCount; row++)
            {
                solver.Current.Table[k, layout.Multipliers + row] *= factor;
            }
        }
    }

    // The result is indexed by the slack's state. The slacks are still zero, so each row's value is its violation.
    private double[] LargestViolations()
    {
        DiscreteProblem problem = solver.Problem;
        StageLayout layout = problem.Layout;
        problem.EvaluateAll(solver.Current.Table);
        double[] violations = new double[layout.StateCount];
        for (int row = layout.FirstMixed; row < layout.FirstEquality; row++)
        {
            ConstraintRow origin = formulation.OriginOf(row);
            if (!origin.IsSoft)
            {
                continue;
            }

            int firstNode = row < layout.FirstTerminal ? 0 : problem.Intervals;
            for (int k = firstNode; k <= problem.Intervals; k++)
            {
                if (problem.Newton[k, layout.Weights + row] > 0)
                {
                    violations[origin.State] = Math.Max(violations[origin.State], solver.Current.Table[k, layout.Gaps + row]);
                }
            }
        }

        return violations;
    }
}
