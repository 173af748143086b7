using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Optimization.Planning.SingleGrid;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning.Direct;

/// <summary>Lets no plan out until an independent simulation agrees with it.</summary>
/// <remarks>
/// <list type="number">
/// <item>Simulate the plan's controls with the adaptive integrator.</item>
/// <item>If the cost or the states differ from the plan's, take more Runge-Kutta steps in each interval.</item>
/// <item>Otherwise, if a limit that varies in time dips between nodes, add nodes there.</item>
/// <item>Otherwise, if a constraint is broken between nodes, tighten it at those nodes by a back-off.</item>
/// <item>If any of these was needed, solve again from the plan and go back to step 1.</item>
/// </list>
/// </remarks>
internal sealed class Verification(
    PlanningTask task, CompiledScenario compiled, Func<Plan, PlanCheck> simulate, Restoration restoration, StepSizeRule stepSize)
{
    // Either remedy usually works in a round or two, so this leaves room for both in turn.
    private const int MaxRounds = 10;

    // The integration error must be below the relative change of cost at which mesh refinement stops.
    private const double MaxIntegrationError = 2e-5;

    // Shorter steps have stalled when this many rounds in a row leave more than this share of the least error so far.
    private const int MaxStalledRounds = 3;
    private const double StalledShare = 0.7;

    // The error falls as the fourth power of the step, but more slowly at a kink or a pulse, hence the safety factor.
    // The limits on growth ensure progress, and keep one wild error from making the next solve huge.
    private const double Order = 4;
    private const double SafetyFactor = 1.5;
    private const double MinSubstepGrowth = 2;
    private const double MaxSubstepGrowth = 8;

    // The plan moves when it is solved again, so a back-off of exactly the excess would often fall just short.
    private const double BackOffFactor = 1.2;

    // Each round of new nodes gains a digit or more. Whatever is left after this many is mended by a back-off.
    private const int MaxDipRounds = 6;

    /// <param name="candidate">The answer on the grid.</param>
    /// <param name="grid">Its grid.</param>
    /// <param name="dipSeverity">How far a dip may break its limit before it gets nodes, in units of the tolerance.</param>
    /// <exception cref="NoSolutionException">The plan could not be brought to agree with its simulation.</exception>
    public VerifiedPlan Confirm(Candidate candidate, Grid grid, double dipSeverity = 1)
    {
        int dipRounds = 0;
        double firstCost = candidate.Plan.Cost;
        string trouble = "";
        double leastError = double.PositiveInfinity;
        int stalledRounds = 0;
        for (int round = 0; round < MaxRounds + dipRounds; round++)
        {
            grid = grid with { Substeps = candidate.Plan.Substeps };
            PlanCheck check = simulate(candidate.Plan);
            double error = check.IntegrationError;
            if (error > MaxIntegrationError)
            {
                trouble = FormattableString.Invariant(
                    $"it differs from an accurate simulation of its controls by {100 * error:G3}%");
                if (stepSize.HasOvershotDepletion(candidate.Plan))
                {
                    break;
                }

                stalledRounds = error < StalledShare * leastError ? 0 : stalledRounds + 1;
                leastError = Math.Min(leastError, error);
                double substeps = grid.Substeps.Count * SubstepGrowth(error);
                if (stalledRounds == MaxStalledRounds || !stepSize.Allows(grid, substeps))
                {
                    trouble += " even with very short steps; an unstable model may need a shorter horizon";
                    break;
                }

                grid = stepSize.WithSubsteps(grid, substeps);
            }
            else if (dipRounds < MaxDipRounds && WithNodesInDips(candidate, check, dipSeverity) is { } denser)
            {
                dipRounds++;
                trouble = "it breaks a limit that dips between its nodes";
                grid = denser with { Substeps = grid.Substeps };
            }
            else if (BrokenBetweenNodes(candidate, check) is [int first, ..] broken)
            {
                trouble = DescribeBreach(check.Result.Constraints[first]);
                grid = Tighten(grid, check, broken);
            }
            else
            {
                return new VerifiedPlan(candidate.Plan, check.Result, Math.Abs(check.Result.Cost - firstCost))
                {
                    Regridded = dipRounds > 0 ? candidate : null,
                };
            }

            var options = new GridOptions(GridOptions.FullTolerance, GridOptions.RefiningBarrier);
            if (restoration.Solve(candidate, grid, options) is not { } next)
            {
                break;
            }

            candidate = next;
        }

        throw new NoSolutionException($"{task.Scenario.Origin}: the solver's plan cannot be trusted: {trouble}");
    }

    private static string DescribeBreach(ConstraintOutcome miss)
    {
        string hint = miss.Bound == 0 ? "a bound a little off zero" : "more intervals";
        return FormattableString.Invariant(
            $"it breaks '{miss.Constraint.Text}' by {miss.Excess:G3} at t = {miss.Time:G6} in simulation; try {hint}");
    }

    private static double SubstepGrowth(double error) =>
        Math.Clamp(SafetyFactor * Math.Pow(error / MaxIntegrationError, 1 / Order), MinSubstepGrowth, MaxSubstepGrowth);

    private Grid? WithNodesInDips(Candidate candidate, PlanCheck check, double severity)
    {
        Grid? denser = candidate.IsFeasible ? Dips.Resolve(task.Scenario, candidate.Plan.Schedule, check, severity) : null;
        return denser is not null && denser.Intervals <= Grid.MostIntervals(task.Scenario) ? denser : null;
    }

    // These hold on the grid but not in the simulation. One that the initial state breaks is past help.
    private List<int> BrokenBetweenNodes(Candidate candidate, PlanCheck check)
    {
        List<int> broken = [];
        for (int c = 0; c < check.Result.Constraints.Length; c++)
        {
            ConstraintOutcome outcome = check.Result.Constraints[c];
            bool isAvoidable = outcome.Constraint.IsMixed || outcome.Time > task.Start;
            if (!outcome.IsMet && isAvoidable && HoldsOnGrid(candidate, c))
            {
                broken.Add(c);
            }
        }

        return broken;
    }

    private bool HoldsOnGrid(Candidate candidate, int constraint) =>
        candidate.IsFeasible || !compiled.SoftConstraints(candidate.Softness).Contains(constraint);

    private Grid Tighten(Grid grid, PlanCheck check, List<int> broken)
    {
        double[][] backOffs = grid.BackOffs ?? SeriesArrays.Create(check.Excess.Length, grid.Intervals + 1);
        foreach (int c in broken)
        {
            // An equality has no safe side to back off to, so only shorter steps can help it.
            Constraint constraint = check.Result.Constraints[c].Constraint;
            if (constraint.Relation == Relation.Equal)
            {
                return stepSize.WithSubsteps(grid, MinSubstepGrowth * grid.Substeps.Count);
            }

            // A mixed constraint belongs to the interval that starts at a node, and any other to those on both sides.
            for (int k = 0; k <= grid.Intervals; k++)
            {
                double before = k > 0 && !constraint.IsMixed ? check.Excess[c][k - 1] : 0;
                double after = k < grid.Intervals ? check.Excess[c][k] : 0;
                backOffs[c][k] += BackOffFactor * Math.Max(0, Math.Max(before, after));
            }
        }

        return grid with { BackOffs = backOffs };
    }
}
