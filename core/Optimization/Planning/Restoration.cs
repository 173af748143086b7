using EpiMpc.Optimization.InteriorPoint;

namespace EpiMpc.Optimization.Planning;

/// <summary>Feasibility restoration: gets a plan on one grid even when the hard constraints defeat the solver.</summary>
/// <remarks>
/// A soft constraint g ≤ 0 becomes g ≤ s with s ≥ 0, and adds ρs to the cost. That problem is always feasible. The penalty
/// is exact: once ρ exceeds the constraint's multiplier, s is zero if it can be (Nocedal and Wright, Numerical Optimization,
/// 2nd edition, section 17.2). So the answer is either a feasible start for the hard problem or the least violation.
/// </remarks>
internal sealed class Restoration(IGridSolver solver, CompiledScenario compiled, Homotopy homotopy)
{
    // This relaxation gives constraints that face each other an interior, and is well within what verification allows.
    private const double Relaxation = 1e-5;

    // The last resorts get more iterations, since their steps are short and nothing else is left to try.
    private const int SoftIterations = 300;
    private const int CautiousIterations = 400;

    // The penalty grows fast, since each value takes a solve.
    private const double PenaltyGrowth = 100;

    // Beside a higher penalty the cost would be lost in the solver's tolerance.
    private const double MaxPenalty = 1e8;

    // The typical cost was measured within the working bounds. Beyond them the cost can be far larger, and so must the penalty.
    private const double MaxPenaltyWhenNarrowed = MaxPenalty * MaxPenalty;

    // A penalty term of this many times the cost leaves the cost no say in the violation.
    private const double DominantPenaltyTerm = 1e3;

    // Even a slight fall in the violation is real if the solver paid a multiple of the whole cost for it.
    private const double SlightFall = 1e-6;
    private const double SteepCostRise = 10;

    // A penalty that had to be raised stays raised for the later grids.
    private double _penalty = GridOptions.InitialPenalty;

    /// <summary>How the last failed solve ended.</summary>
    public Termination LastFailure { get; private set; } = Termination.Stalled;

    /// <summary>Tries each way in turn, from the quickest to the most robust.</summary>
    /// <param name="guess">Where to start, and whether it was found to be infeasible.</param>
    /// <param name="grid">The grid to solve on.</param>
    /// <param name="options">The options of the first try.</param>
    /// <returns>Null if no way converged.</returns>
    public Candidate? Solve(Candidate guess, Grid grid, GridOptions options)
    {
        if (guess.IsFeasible && TryHard(guess.Plan, grid, options) is { } hard)
        {
            return hard;
        }

        Plan primal = guess.Plan.WithoutMultipliers();
        GridOptions cautious =
            options with { IsCautious = true, Barrier = GridOptions.ColdBarrier, MaxIterations = CautiousIterations };
        Candidate? found = TrySoft(guess.Plan, grid, options, Softness.States)
            ?? Try(primal, grid, cautious)
            ?? TrySoft(primal, grid, cautious, Softness.States)
            ?? TrySoft(guess.Plan, grid, options, Softness.All)
            ?? TrySoft(primal, grid, cautious, Softness.All);

        // A soft answer that breaks nothing is a feasible start for the hard problem.
        if (found is { IsFeasible: true, Softness: not Softness.None })
        {
            return Try(found.Plan, grid, options with { Barrier = GridOptions.RefiningBarrier }) ?? found;
        }

        return found;
    }

    /// <summary>Solves with exactly these options, and falls back on nothing.</summary>
    /// <returns>Null if the solver did not converge.</returns>
    public Candidate? Try(Plan guess, Grid grid, GridOptions options)
    {
        GridResult result = homotopy.Solve(guess, grid, options);
        if (result.Plan is null)
        {
            LastFailure = result.Termination;
            return null;
        }

        return new Candidate(result.Plan, options.Softness, result.Violation);
    }

    private static bool RespondsToPenalty(Candidate before, Candidate after) => after.ViolatesLessThan(before)
        || (after.Violation < (1 - SlightFall) * before.Violation
            && after.Plan.Cost > SteepCostRise * Math.Abs(before.Plan.Cost));

    private Candidate? TryHard(Plan guess, Grid grid, GridOptions options)
    {
        Candidate? exact = Try(guess, grid, options);

        // Two constraints that face each other, as a total of shares does, leave no interior to move in.
        return exact is null && solver.PathConstraintCount > 1
            ? Try(guess.WithoutMultipliers(), grid, options with { Relaxation = Relaxation })
            : exact;
    }

    private Candidate? TrySoft(Plan guess, Grid grid, GridOptions options, Softness softness)
    {
        bool softensMore = compiled.SoftConstraints(softness).Length > compiled.SoftConstraints(softness - 1).Length;
        if (!softensMore)
        {
            return null;
        }

        // A loose solve would leave the slacks too far above the violations to tell whether there are any.
        double tolerance = Math.Min(options.Tolerance, GridOptions.FullTolerance);
        options = options with { Softness = softness, Penalty = _penalty, Tolerance = tolerance, MaxIterations = SoftIterations };
        Candidate? best = Try(guess, grid, options with { Barrier = Math.Max(options.Barrier, GridOptions.WarmBarrier) });

        // A violation that a higher penalty reduces was bought to save cost, and is not the least.
        while (best is { IsFeasible: false } && MayPenaltyBeTooLow(best))
        {
            GridOptions raised = options with { Penalty = PenaltyGrowth * _penalty, Barrier = GridOptions.WarmBarrier };
            if (Try(best.Plan, grid, raised) is not { } next || !RespondsToPenalty(best, next))
            {
                break;
            }

            best = next;
            _penalty = raised.Penalty;
        }

        return best;
    }

    private bool MayPenaltyBeTooLow(Candidate found)
    {
        if (homotopy.HasNarrowedBounds(found.Plan))
        {
            return _penalty < MaxPenaltyWhenNarrowed;
        }

        double penaltyTerm = found.Violation * _penalty * solver.TypicalCost;
        return _penalty < MaxPenalty && penaltyTerm < DominantPenaltyTerm * Math.Abs(found.Plan.Cost);
    }
}
