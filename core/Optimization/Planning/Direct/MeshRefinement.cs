using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.SingleGrid;

namespace EpiMpc.Optimization.Planning.Direct;

/// <summary>Mesh refinement: the step is halved until the answer stops changing.</summary>
/// <remarks>
/// <list type="number">
/// <item>Solve from a cold start with step h.</item>
/// <item>Solve with step h/2, starting from that answer.</item>
/// <item>Take |J(h/2) - J(h)| as the error of the cost J(h/2). It overstates an error of order h² threefold.</item>
/// <item>If that is within the tolerance, verify the plan and stop.</item>
/// <item>If the error is far too large and lies in a few intervals, leave those to <see cref="LocalRefinement"/>.</item>
/// <item>Go back to step 2. The error is thus always measured by halving every interval, whatever the grid.</item>
/// </list>
/// </remarks>
internal sealed class MeshRefinement(
    PlanningTask task, GridSolver solver, GridSequencing sequencing, Verification verification, ChatterSuppression suppression,
    PlanChecker checker)
{
    /// <summary>The period to give when no time need fall on a node. Two halvings make it a hundredth of the horizon.</summary>
    public const double AnyPeriod = 0.04;

    // The first grid has at least this many intervals, so that grid sequencing has one coarser grid to start on.
    private const int FirstIntervals = GridSequencing.Coarsening * GridSequencing.MinIntervals;

    // A step that is too long only by rounding is not halved again.
    private const double RoundingAllowance = 1.001;

    // This is eight halvings of the usual first step.
    private const int MaxIntervals = 25_600;

    // Past this many iterations times intervals on one grid the controls chatter, and a finer grid lets them chatter faster.
    private const double MaxEffort = 5e5;

    // A least violation is only reported, so two or three digits of it are enough.
    private const double ViolationTolerance = 0.002;

    // A change below this share of the tolerance is too small to grow past it over the next few halvings.
    private const double NegligibleShare = 0.01;

    // Where a supply runs out inside an interval the error falls erratically, so on fewer intervals than this a change counts
    // only if it is below this share of the tolerance.
    private const int RunOutIntervals = 800;
    private const double RunOutShare = 0.1;

    // Verification may add as much to the error estimate as the grid itself is allowed.
    private const double VerifiedErrorFactor = 2;

    // While halving changes the cost by more than this share, swings are ringing around a layer, which a finer grid removes.
    private const double MaxChangeForChatter = 0.01;

    // A dip that no node sees changes nothing when the step is halved, so it is followed to the accuracy of the cost.
    private const double DipSeverity = 0.03;

    private readonly LocalRefinement _local = new(task, solver, sequencing);

    /// <param name="period">A fraction of the horizon that must be a whole number of steps.</param>
    /// <param name="costTolerance">The relative change of cost that counts as none.</param>
    /// <exception cref="NoSolutionException">There is no plan that can be trusted.</exception>
    public VerifiedPlan Solve(double period, double costTolerance)
    {
        int sizeLimit = Grid.MostIntervals(task.Scenario);
        int finestIntervals = Math.Min(sizeLimit, MaxIntervals);
        Grid grid = task.WithRequiredNodes(Grid.OfStep(FirstStep(period, sizeLimit)));
        Candidate coarse = sequencing.SolveCold(grid);
        double? error = null;
        bool mayRefine = 2 * grid.Intervals <= sizeLimit;
        bool hasFailed = false;
        while (mayRefine)
        {
            SecureIncumbent(coarse, grid);
            Grid halved = task.WithRequiredNodes(grid.Halved());
            int iterationsBefore = solver.Iterations;
            if (sequencing.TryProlong(coarse, halved, GridOptions.FullTolerance) is not { } fine)
            {
                hasFailed = true;
                break;
            }

            grid = halved;
            fine = WithoutChatter(fine, coarse, grid);
            double effort = (double)(solver.Iterations - iterationsBefore) * grid.Intervals;
            mayRefine = 2 * grid.Intervals <= finestIntervals && effort < MaxEffort;

            double change = Math.Abs(fine.Plan.Cost - coarse.Plan.Cost);
            bool hasSettled = fine.IsFeasible
                ? coarse.IsFeasible && HasCostSettled(fine.Plan, change, error, Allowed(fine.Plan))
                : HasViolationSettled(coarse, fine);
            bool mayRefineLocally = mayRefine && coarse.IsFeasible && fine.IsFeasible;
            error = fine.IsFeasible ? change : null;
            coarse = fine;
            if (hasSettled)
            {
                // Holding a constraint between the nodes has a price, which a finer grid lowers.
                VerifiedPlan verified = verification.Confirm(fine, grid, DipSeverity) with { DiscretizationError = error };
                bool isPriceHigh = verified.CostErrorEstimate > VerifiedErrorFactor * Allowed(fine.Plan);
                if (!isPriceHigh || !mayRefine)
                {
                    return WithErrorCaution(verified);
                }

                coarse = verified.Regridded ?? fine;
            }
            else if (mayRefineLocally)
            {
                coarse = _local.Refine(fine, change, costTolerance, finestIntervals / 2);
            }

            grid = coarse == fine ? grid : Grid.Of(coarse.Plan.Schedule);
            mayRefine &= 2 * grid.Intervals <= sizeLimit;
        }

        return WithErrorCaution(verification.Confirm(coarse, grid, DipSeverity) with
        {
            DiscretizationError = error,
            MayBeSuboptimal = hasFailed && error is null,
            Caution = FormattableString.Invariant(
                $"The answer had not settled on the finest grid that could be solved, of {grid.Intervals:N0} intervals."),
        });

        double Allowed(Plan plan) => costTolerance * solver.CostSize(plan);
    }

    // The size limit must leave room for this halving and one more, since the error estimate takes two grids.
    private static double FirstStep(double period, int sizeLimit)
    {
        double step = period;
        while (step * FirstIntervals > RoundingAllowance && 4 / step <= sizeLimit)
        {
            step /= 2;
        }

        return step;
    }

    // While intervals are longer than the model's fastest time, they can hide a boundary layer, and each halving can gain
    // more than the last. A small change then counts only if it is also smaller than the one before.
    private bool HasCostSettled(Plan fine, double change, double? previousChange, double allowed)
    {
        bool isShrinking = change < previousChange;
        bool mayHideLayer = fine.Substeps != 1 && change / allowed > NegligibleShare && !isShrinking;
        bool mayAgreeByChance = fine.Substeps.AreImplicit
            && fine.Schedule.Intervals < RunOutIntervals
            && change > RunOutShare * allowed
            && CompiledScenario.Of(task).Probe.HasSaturations;
        return change <= allowed && !mayHideLayer && !mayAgreeByChance;
    }

    private Candidate WithoutChatter(Candidate fine, Candidate coarse, Grid grid)
    {
        bool isResolved = Math.Abs(fine.Plan.Cost - coarse.Plan.Cost) < MaxChangeForChatter * solver.CostSize(fine.Plan);
        fine = suppression.LowerPrices(fine, grid);
        return isResolved ? suppression.Apply(fine, grid) : fine;
    }

    private VerifiedPlan WithErrorCaution(VerifiedPlan verified)
    {
        double regularisationLoss = ChatterSuppression.LossOf(verified.Plan);
        verified = verified with { DiscretizationError = verified.DiscretizationError + regularisationLoss };
        double? share = verified.CostErrorEstimate / solver.CostSize(verified.Plan);
        if (share is not > Solution.MaxOptimalError)
        {
            return verified;
        }

        string caution = FormattableString.Invariant($"The cost may be {100 * share:0.##}% from the optimum.");
        return verified with { MayBeSuboptimal = true, Caution = $"{verified.Caution} {caution}".TrimStart() };
    }

    // Plans on coarse grids tend to break a limit between their nodes. Verifying one gives a time limit something to return.
    private void SecureIncumbent(Candidate candidate, Grid grid)
    {
        if (solver.Incumbent is not { Best: null } || !candidate.IsFeasible)
        {
            return;
        }

        try
        {
            verification.Confirm(candidate, grid);
        }
        catch (NoSolutionException)
        {
            // A finer grid may yet give a plan that can be trusted.
        }
    }

    private bool HasViolationSettled(Candidate coarse, Candidate fine) =>
        Math.Abs(fine.Violation - coarse.Violation) <= ViolationTolerance * fine.Violation || IsWorstAtStart(fine.Plan);

    // No grid changes a violation that is worst in the initial state.
    private bool IsWorstAtStart(Plan plan) => checker.SimulateRoughly(plan.Schedule).Result.Constraints
        .Any(outcome => outcome is { IsMet: false, Constraint.IsMixed: false } && outcome.Time == task.Start);
}
