using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Optimization.Planning.SingleGrid;

namespace EpiMpc.Optimization.Planning.Direct;

/// <summary>
/// A cold start by grid sequencing. Coarse grids find the shape of the answer cheaply, so the fine ones need few iterations.
/// </summary>
/// <remarks>
/// <list type="number">
/// <item>Simulate a few constant controls, for initial guesses and for the sizes of the cost and the states.</item>
/// <item>Solve from several guesses on the coarsest grid on which any of them converges.</item>
/// <item>Prolong the answer to each finer grid in turn, and solve again. Level 0 is the grid that was asked for.</item>
/// <item>If the cost has turned out far smaller than that of the guesses, solve again on its own scale.</item>
/// </list>
/// </remarks>
internal sealed class GridSequencing(
    PlanningTask task, GridSolver solver, Restoration restoration, PlanChecker checker, StepSizeRule stepSize)
{
    /// <summary>Each level has this many times the intervals of the one above it.</summary>
    public const int Coarsening = 4;

    /// <summary>A grid with fewer intervals does not show the shape of an epidemic.</summary>
    public const int MinIntervals = 25;

    // Fast rates call for a finer first grid, but past this many intervals they are left to substeps.
    private const int MaxFirstIntervals = 10 * MinIntervals;

    // The answer on a coarse grid is only a guess for the next, so it needs few digits.
    private const double CoarseTolerance = 1e-3;

    // When every start fails, they are all tried again with this many Runge-Kutta steps in each interval.
    private const int FallbackSubsteps = 16;

    // Each rescaling lowers the scale of the cost by five orders of magnitude or more.
    private const int MaxRescalings = 5;

    // Later rescalings are most likely chasing a cost of zero, which is not worth restoration's many solves.
    private const int RescalingsWithRestoration = 2;

    /// <summary>Those of the last cold start.</summary>
    public InitialGuesses? Guesses { get; private set; }

    /// <exception cref="NoSolutionException">The solver converged from no start.</exception>
    public Candidate SolveCold(Grid target)
    {
        InitialGuesses guesses = InitialGuesses.Find(task, checker);
        Guesses = guesses;
        foreach (Plan guess in guesses.Plans)
        {
            solver.Incumbent?.Offer(guess.Schedule);
        }

        solver.TypicalCost = guesses.TypicalCost;
        solver.TypicalStates = guesses.TypicalStates;
        var multiStart = new MultiStart(solver, restoration, checker, stepSize);
        for (int level = CoarsestLevel(target, guesses.Plans[0]); level >= 0; level--)
        {
            if (multiStart.Solve(guesses, GridAt(level, target), ToleranceAt(level)) is { } coarse)
            {
                return Rescale(ProlongToTarget(coarse, level, target), target);
            }
        }

        // The optimum may lie where the rates are much faster than along any guess.
        if (stepSize.MinSubsteps == 1 && stepSize.Allows(target, FallbackSubsteps))
        {
            stepSize.MinSubsteps = FallbackSubsteps;
            return SolveCold(target);
        }

        throw NoConvergence();
    }

    /// <summary>Solves on a finer grid, starting from the answer on a coarser one.</summary>
    public Candidate? TryProlong(Candidate coarse, Grid grid, double tolerance) =>
        restoration.Solve(coarse, stepSize.Stabilize(grid, coarse.Plan), new GridOptions(tolerance, GridOptions.RefiningBarrier));

    private static int IntervalsAt(int level, Grid target) => target.Intervals / (int)Math.Pow(Coarsening, level);

    private Grid GridAt(int level, Grid target) =>
        level == 0 ? target : task.WithRequiredNodes(target.Thinned(IntervalsAt(level, target)));

    private static double ToleranceAt(int level) => level == 0 ? GridOptions.FullTolerance : CoarseTolerance;

    private int CoarsestLevel(Grid target, Plan guess)
    {
        double neededIntervals = Math.Clamp(stepSize.StepsFor(guess), MinIntervals, MaxFirstIntervals);
        int level = 0;
        while (IntervalsAt(level + 1, target) >= neededIntervals)
        {
            level++;
        }

        return level;
    }

    private Candidate ProlongToTarget(Candidate candidate, int fromLevel, Grid target)
    {
        for (int level = fromLevel - 1; level >= 0; level--)
        {
            candidate = TryProlong(candidate, GridAt(level, target), ToleranceAt(level)) ?? throw NoConvergence();
        }

        return candidate;
    }

    // Where the guesses cost vastly more than good controls, as under exponential growth, a cost that seemed negligible has
    // yet to be minimised. One that goes on shrinking with its scale is indeed zero, and the first answer stands.
    private Candidate Rescale(Candidate found, Grid grid)
    {
        double originalScale = solver.TypicalCost;
        Candidate? next = found;
        for (int round = 0; round < MaxRescalings && next is { IsFeasible: true, Plan.Cost: not 0 }; round++)
        {
            if (Math.Abs(next.Plan.Cost) >= solver.NegligibleCost)
            {
                return next;
            }

            solver.TypicalCost = Math.Abs(next.Plan.Cost);
            Plan guess = next.Plan.WithoutMultipliers();
            grid = stepSize.Stabilize(grid, guess);
            var options = new GridOptions(GridOptions.FullTolerance, GridOptions.ColdBarrier);
            next = round < RescalingsWithRestoration
                ? restoration.Solve(next with { Plan = guess }, grid, options)
                : restoration.Try(guess, grid, options);
        }

        solver.TypicalCost = originalScale;
        return found;
    }

    private NoSolutionException NoConvergence()
    {
        string cause = restoration.LastFailure switch
        {
            Termination.NotFinite => "the model's derivatives are not finite along the way, as those of log(x) are at x = 0",
            Termination.IterationLimit => "it reached its limit of iterations from every start",
            _ => "its steps became too short from every start",
        };
        return new NoSolutionException($"{task.Scenario.Origin}: the solver did not converge: {cause}");
    }
}
