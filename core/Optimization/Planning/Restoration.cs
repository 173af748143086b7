using EpiMpc.Optimization.InteriorPoint;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// Gets a plan on one grid even when the exact problem defeats the solver. Pricing violations instead of forbidding
/// them gives a problem that is always feasible; its answer is either a feasible start or the least violation.
/// </summary>
internal sealed class Restoration(IGridSolver solver, CompiledScenario compiled, Homotopy homotopy)
{
    private const double HighestPenalty = 1e8;
    private const double Leeway = 1e-5;
    private double _penalty = 1e4;

    /// <summary>How the last failed solve ended.</summary>
    public Termination Failure { get; private set; } = Termination.Stalled;

    /// <param name="guess">Where to start, and whether it was found to be infeasible.</param>
    /// <param name="grid">The grid to solve on.</param>
    /// <param name="options">For the first try.</param>
    public Candidate? Solve(Candidate guess, Grid grid, GridOptions options)
    {
        if (guess.IsFeasible && Try(guess.Plan, grid, options) is { } direct)
        {
            return direct;
        }

        // Two constraints that face each other, as a total of shares does, leave no interior to move in.
        if (guess.IsFeasible && solver.PathConstraintCount > 1
            && Try(guess.Plan.WithoutMultipliers(), grid, options with { Leeway = Leeway }) is { } loosened)
        {
            return loosened;
        }

        GridOptions cautious = options with { IsCautious = true, Barrier = GridOptions.ColdBarrier, MaxIterations = 400 };
        Candidate? softened = Soften(guess.Plan, grid, options, Softness.States)
            ?? Try(guess.Plan.WithoutMultipliers(), grid, cautious)
            ?? Soften(guess.Plan.WithoutMultipliers(), grid, cautious, Softness.States)
            ?? Soften(guess.Plan, grid, options, Softness.All)
            ?? Soften(guess.Plan.WithoutMultipliers(), grid, cautious, Softness.All);
        return softened is { IsFeasible: true, Softness: not Softness.None }
            ? Try(softened.Plan, grid, options with { Barrier = GridOptions.RefiningBarrier }) ?? softened
            : softened;
    }

    public Candidate? Try(Plan guess, Grid grid, GridOptions options)
    {
        GridResult result = homotopy.Solve(guess, grid, options);
        Failure = result.Plan is null ? result.Termination : Failure;
        return result.Plan is null ? null : new Candidate(result.Plan, options.Softness, result.Violation);
    }

    private Candidate? Soften(Plan guess, Grid grid, GridOptions options, Softness softness)
    {
        if (compiled.SoftConstraints(softness).Length == compiled.SoftConstraints(softness - 1).Length)
        {
            return null;
        }

        // A loose solve would leave the peaks too far above the violations to tell whether there are any.
        double tolerance = Math.Min(options.Tolerance, 1e-8);
        options = options with { Softness = softness, Penalty = _penalty, Tolerance = tolerance, MaxIterations = 300 };
        Candidate? best = Try(guess, grid, options with { Barrier = Math.Max(options.Barrier, GridOptions.WarmBarrier) });

        // A violation that a higher price reduces was bought to save cost, and is not the least.
        while (best is { IsFeasible: false } && MayBeUnderpriced(best))
        {
            GridOptions dearer = options with { Penalty = 100 * _penalty, Barrier = GridOptions.WarmBarrier };
            if (Try(best.Plan, grid, dearer) is not { } next || !Responds(best, next))
            {
                break;
            }

            (best, _penalty) = (next, dearer.Penalty);
        }

        return best;
    }

    private static bool Responds(Candidate cheap, Candidate dear) => dear.Violation < 0.999 * cheap.Violation
        || (dear.Violation < (1 - 1e-6) * cheap.Violation && dear.Plan.Cost > 10 * Math.Abs(cheap.Plan.Cost));

    // The typical cost was measured within the working bounds, so it says nothing of what lies beyond them.
    private bool MayBeUnderpriced(Candidate found) => homotopy.IsNarrowed(found.Plan)
        ? _penalty < HighestPenalty * HighestPenalty
        : _penalty < HighestPenalty && found.Violation * _penalty * solver.TypicalCost < 1e3 * Math.Abs(found.Plan.Cost);
}
