namespace EpiMpc.Optimization.Planning;

/// <summary>
/// Solves on one grid from as many guesses as the problem calls for. A failure or infeasibility may be local, and so
/// may an optimum that was reached across non-convex ground; any other answer is taken from the first guess.
/// </summary>
internal sealed class MultiStart(GridSolver solver, Restoration restoration, PlanChecker checker, StepSizeRule stepSize)
{
    private const int ConstantStarts = 3;
    private const double NonConvexShare = 0.2;

    // Steps times the square of the variables. Larger problems would take seconds over the varied guesses.
    private const double LargestToVary = 2e5;

    public Candidate? Solve(InitialGuesses guesses, Grid grid, double tolerance)
    {
        var options = new GridOptions(tolerance, GridOptions.ColdBarrier);
        Plan first = guesses.Plans[0];
        Candidate? best = Persist(first, 0);
        if (best is { IsFeasible: true } && solver.NonConvexIterations <= NonConvexShare * solver.Iterations)
        {
            return best;
        }

        foreach (Plan guess in guesses.Plans.Take(1..ConstantStarts))
        {
            best = Better(best, Persist(guess, best?.Violation ?? 0));
        }

        double variables = first.States.Length + first.Schedule.Controls.Length;
        bool isSmall = Math.Max(grid.Intervals, stepSize.StepsFor(first)) * variables * variables <= LargestToVary;
        foreach (Plan guess in isSmall && best is not { IsFeasible: false } ? guesses.Varied(checker) : [])
        {
            best = Better(best, Attempt(guess));
        }

        return best;

        // A violation known from another start saves trying the exact problem first.
        Candidate? Persist(Plan guess, double violation) =>
            restoration.Solve(new Candidate(guess, Softness.None, violation), stepSize.Stabilize(grid, guess), options);

        Candidate? Attempt(Plan guess)
        {
            if (!stepSize.Allows(grid, stepSize.StepsFor(guess) / grid.Intervals))
            {
                return null;
            }

            Grid stable = stepSize.Stabilize(grid, guess);
            return restoration.Try(guess, stable, options)
                ?? restoration.Try(guess, stable, options with { Barrier = GridOptions.WarmBarrier });
        }
    }

    private Candidate? Better(Candidate? best, Candidate? found) =>
        best is null || (found is not null && (found.Beats(best) || !IsReal(best)) && IsReal(found)) ? found : best;

    // The solver can exploit the errors of a coarse grid, and find a cost that no controls achieve.
    private bool IsReal(Candidate found)
    {
        try
        {
            double cost = checker.Sketch(found.Plan.Schedule).Result.Cost;
            return Math.Abs(cost - found.Plan.Cost) <= 0.1 * Math.Max(Math.Abs(cost), solver.NegligibleCost);
        }
        catch (NoSolutionException)
        {
            return false;
        }
    }
}
