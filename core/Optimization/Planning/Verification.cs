using System.Globalization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// Lets no plan out until an independent simulation agrees with it. Where the two drift apart it adds substeps,
/// and where a constraint is broken between nodes it holds that constraint tighter there.
/// </summary>
internal sealed class Verification(
    PlanningTask task, CompiledScenario compiled, Func<Plan, PlanCheck> simulate, Restoration restoration, StepSizeRule stepSize)
{
    private const int MaxRounds = 10;
    private const double AllowedDrift = 2e-5;

    /// <exception cref="NoSolutionException">The plan could not be brought to agree with its simulation.</exception>
    public (Plan Plan, SimulationResult Result) Confirm(Candidate candidate, Grid grid, double tolerance)
    {
        string trouble = "";
        double leastDrift = double.PositiveInfinity;
        int vainRounds = 0;
        for (int round = 0; round < MaxRounds; round++)
        {
            grid = grid with { Substeps = candidate.Plan.Substeps };
            PlanCheck check = simulate(candidate.Plan);
            if (check.Drift > AllowedDrift)
            {
                trouble = FormattableString.Invariant(
                    $"it differs from an accurate simulation of its controls by {100 * check.Drift:G3}%");
                vainRounds = check.Drift < 0.7 * leastDrift ? 0 : vainRounds + 1;
                leastDrift = Math.Min(leastDrift, check.Drift);

                // The method is of fourth order, but the cause may be a kink or a pulse, which gives way more slowly.
                double substeps = grid.Substeps * Math.Clamp(1.5 * Math.Pow(check.Drift / AllowedDrift, 0.25), 2, 8);
                if (vainRounds == 3 || !stepSize.Allows(grid, substeps))
                {
                    trouble += " even with very short steps; an unstable model may need a shorter horizon";
                    break;
                }

                grid = stepSize.WithSubsteps(grid, substeps);
            }
            else if (Mendable(candidate, check) is [int first, ..] broken)
            {
                grid = Tighten(grid, check, broken);
                ConstraintOutcome miss = check.Result.Constraints[first];
                string hint = miss.Bound == 0 ? "a bound a little off zero" : "more intervals";
                trouble = FormattableString.Invariant(
                    $"it breaks '{miss.Constraint.Text}' by {miss.Excess:G3} at t = {miss.Time:G6} in simulation; try {hint}");
            }
            else
            {
                return (candidate.Plan, check.Result);
            }

            if (restoration.Solve(candidate, grid, new GridOptions(tolerance, GridOptions.RefiningBarrier)) is not { } next)
            {
                break;
            }

            candidate = next;
        }

        throw new NoSolutionException($"{task.Scenario.Origin}: the solver's plan cannot be trusted: {trouble}");
    }

    /// <summary>Each missed constraint with its time and its shortfall, in the user's units.</summary>
    public static string DescribeMisses(PlanningTask task, SimulationResult result) => string.Join("; ", result.Constraints
        .Where(outcome => !outcome.IsMet)
        .Select(outcome => string.Create(
            CultureInfo.InvariantCulture,
            $"{task.Scenario.Origin}:{outcome.Constraint.Line}: '{outcome.Constraint.Text}' cannot be met: "
            + $"the closest plan misses it by {outcome.Excess:G5} at t = {outcome.Time:G6} "
            + $"({outcome.Quantity:G6} against {outcome.Bound:G6})")));

    // The constraints that hold on the grid but not in the simulation. One that the initial state breaks is past help.
    private List<int> Mendable(Candidate candidate, PlanCheck check)
    {
        List<int> broken = [];
        for (int c = 0; c < check.Result.Constraints.Length; c++)
        {
            ConstraintOutcome outcome = check.Result.Constraints[c];
            if (!outcome.IsMet && (outcome.Constraint.IsMixed || outcome.Time > task.Start)
                && (candidate.IsFeasible || !compiled.SoftConstraints(candidate.Softness).Contains(c)))
            {
                broken.Add(c);
            }
        }

        return broken;
    }

    private Grid Tighten(Grid grid, PlanCheck check, List<int> broken)
    {
        double[][] margins = grid.Margins ?? SeriesArrays.Create(check.Excess.Length, grid.Intervals + 1);
        foreach (int c in broken)
        {
            Constraint constraint = check.Result.Constraints[c].Constraint;
            if (constraint.Relation == Relation.Equal)
            {
                return stepSize.WithSubsteps(grid, 2 * grid.Substeps);
            }

            // A mixed constraint belongs to the interval that starts at a node; the others to those on both sides.
            for (int k = 0; k <= grid.Intervals; k++)
            {
                double after = k < grid.Intervals ? check.Excess[c][k] : 0, before = k > 0
                    && !constraint.IsMixed ? check.Excess[c][k - 1] : 0;
                margins[c][k] += 1.2 * Math.Max(0, Math.Max(before, after));
            }
        }

        return grid with { Margins = margins };
    }
}
