using EpiMpc.Optimization.Planning.Probing;

namespace EpiMpc.Optimization.Planning.SingleGrid;

/// <summary>Solves on one grid from as many initial guesses as the problem calls for, and keeps the best answer.</summary>
/// <remarks>
/// <list type="number">
/// <item>Solve from the best constant control and, if the model has a threshold, from full effort and from none.
/// If a free final time may lie on either side of a breakpoint, solve from the other final times too.</item>
/// <item>Stop if the first answer is the best, is feasible, and the problem looked convex on the way.</item>
/// <item>Solve from the next best constant controls, since a failure, an infeasibility or an optimum may be local.</item>
/// <item>Unless the problem is large or has proved infeasible, solve from bang-bang guesses too.</item>
/// </list>
/// </remarks>
internal sealed class MultiStart(GridSolver solver, Restoration restoration, PlanChecker checker, StepSizeRule stepSize)
{
    // There is one start for each of a low, a middling and a high effort.
    private const int ConstantStarts = 3;

    // Negative curvature is common in the first few iterations. In a larger share of them it hints at other optima.
    private const double MaxNonConvexShare = 0.2;

    // The size is steps times the square of the variables. Larger problems would take seconds over the bang-bang guesses.
    private const double MaxSizeForBangBang = 2e5;

    // A coarse grid may honestly misjudge the cost by a few percent, but not by this share of it.
    private const double MaxCostDiscrepancy = 0.1;

    // This is enough to tell one optimum from another, and leaves the kinks wide.
    private const double RankingTolerance = 1e-3;

    /// <returns>Null if the solver converged from no guess.</returns>
    public Candidate? Solve(InitialGuesses guesses, Grid grid, double tolerance)
    {
        var options = new GridOptions(tolerance, GridOptions.ColdBarrier);
        Candidate? best = SolveWithRestoration(guesses.Plans[0], knownViolation: 0, grid, options);
        bool looksConvex = solver.NonConvexIterations <= MaxNonConvexShare * solver.Iterations;
        if (solver.HasThresholds(guesses.Plans[0]))
        {
            Candidate? first = best;
            best = CrossThresholds(best, guesses, grid, tolerance);
            looksConvex &= best == first;
        }

        // A limit that starts at some time is a barrier between the plans that end before it and those that go on.
        if (solver.MayEndBeforeBreakpoint)
        {
            foreach (Plan guess in guesses.Plans.DistinctBy(guess => guess.Schedule.End).Skip(1))
            {
                best = Better(best, TryHardProblem(guess, grid, options));
            }
        }

        if (best is { IsFeasible: true } && looksConvex)
        {
            return best;
        }

        foreach (Plan guess in guesses.Plans.Take(1..ConstantStarts))
        {
            best = Better(best, SolveWithRestoration(guess, best?.Violation ?? 0, grid, options));
        }

        if (!IsSmall(guesses.Plans[0], grid) || best is { IsFeasible: false })
        {
            return best;
        }

        foreach (Plan guess in guesses.BangBang(checker))
        {
            best = Better(best, TryHardProblem(guess, grid, options));
        }

        return best;
    }

    /// <summary>The best answer so far, or a better one from the other side of a threshold.</summary>
    public Candidate? CrossThresholds(Candidate? best, InitialGuesses guesses, Grid grid, double tolerance)
    {
        // A cold barrier draws every guess to the middle of the bounds, and so to one side. A warm one does not.
        var rough = new GridOptions(RankingTolerance, GridOptions.WarmBarrier) { MaxIterations = GridOptions.WarmIterations };
        Plan[] constant = best?.Plan.Cost > guesses.Plans[0].Cost ? [guesses.Plans[0]] : [];
        foreach (Plan guess in guesses.Extremes(checker).Concat(constant))
        {
            if (!stepSize.Allows(grid, stepSize.StepsFor(guess) / grid.Intervals))
            {
                continue;
            }

            Grid stable = stepSize.Stabilize(grid, guess);

            // Iterates that break the dynamics may cross a steep threshold, and lose a guess that is already the cheapest.
            rough = rough with { IsCautious = guess.Cost < best?.Plan.Cost };
            if (restoration.Try(guess, stable, rough) is { } found && (best is null || found.IsBetterThan(best)))
            {
                var exact = new GridOptions(tolerance, GridOptions.RefiningBarrier) { IsCautious = rough.IsCautious };
                best = Better(best, restoration.Try(found.Plan, stable, exact));
            }
        }

        return best;
    }

    private bool IsSmall(Plan guess, Grid grid)
    {
        double variables = guess.States.Length + guess.Schedule.Controls.Length;
        return Math.Max(grid.Intervals, stepSize.StepsFor(guess)) * variables * variables <= MaxSizeForBangBang;
    }

    // A violation that is known from another start saves trying the hard problem first.
    private Candidate? SolveWithRestoration(Plan guess, double knownViolation, Grid grid, GridOptions options) =>
        restoration.Solve(new Candidate(guess, Softness.None, knownViolation), stepSize.Stabilize(grid, guess), options);

    private Candidate? TryHardProblem(Plan guess, Grid grid, GridOptions options)
    {
        if (!stepSize.Allows(grid, stepSize.StepsFor(guess) / grid.Intervals))
        {
            return null;
        }

        Grid stable = stepSize.Stabilize(grid, guess);
        return restoration.Try(guess, stable, options)
            ?? restoration.Try(guess, stable, options with { Barrier = GridOptions.WarmBarrier });
    }

    private Candidate? Better(Candidate? best, Candidate? found)
    {
        if (best is null || found is null)
        {
            return best ?? found;
        }

        bool isSounder = stepSize.IsAlwaysImplicit && found.Plan.Substeps.AreImplicit && !best.Plan.Substeps.AreImplicit;
        bool wouldReplace = isSounder || found.IsBetterThan(best) || IsSpurious(best);
        return wouldReplace && !IsSpurious(found) ? found : best;
    }

    // The solver can exploit the errors of a coarse grid, and find a cost that no controls achieve.
    private bool IsSpurious(Candidate found)
    {
        try
        {
            double cost = checker.SimulateRoughly(found.Plan.Schedule).Result.Cost;
            double allowed = MaxCostDiscrepancy * Math.Max(Math.Abs(cost), solver.NegligibleCost);
            bool agrees = Math.Abs(cost - found.Plan.Cost) <= allowed;
            return !agrees;
        }
        catch (NoSolutionException)
        {
            return true;
        }
    }
}
