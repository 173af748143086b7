using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning.Formulating;

namespace EpiMpc.Optimization.Planning.SingleGrid;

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

    // A violation is settled if a raised penalty moves it by less than this share. The probe is ten times as exact as that.
    private const double SettledShare = 1e-3;
    private const double ProbeTolerance = 1e-4;

    // Controls that cannot affect the violation drift during a probe. The defects that they leave have no price.
    private const double ProbeAllowance = 0.1;

    // They settle last in any soft solve. Defects of this size are far below what verification allows.
    private const double SoftAllowance = 1e-5;

    // A probe that takes longer has not started near its answer.
    private const int ProbeIterations = 12;

    // The penalty changes the active constraints wholesale, so an answer to the hard problem starts near the middle of its
    // bounds. An earlier least violation starts there in proportion to its error in predicting the state.
    private const double SofteningBarrier = 0.3;

    // A soft solve from an earlier plan that needs more iterations than this is no quicker than a cold one.
    private const int WarmSoftIterations = 100;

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

    /// <summary>Whether there are constraints that may give way before any supply limit does.</summary>
    public bool CanSoften => !compiled.SoftConstraints(Softness.States).IsEmpty;

    /// <summary>Solves the soft problem from an earlier step's plan, and then the hard one if nothing had to give way.</summary>
    /// <param name="earlier">The plan, and whether it was feasible.</param>
    /// <param name="grid">The grid to solve on.</param>
    /// <param name="predictionError">The plan's relative error in predicting the state.</param>
    /// <returns>Null if the solver did not converge.</returns>
    public Candidate? TrySoftFrom(Candidate earlier, Grid grid, double predictionError)
    {
        double barrier = SofteningBarrier * (earlier.IsFeasible ? 1 : Math.Min(1, predictionError));
        var soft = new GridOptions(GridOptions.FullTolerance, Math.Max(barrier, GridOptions.WarmBarrier))
        {
            Softness = Softness.States,
            SimulatesGuess = true,
            RestartsMultipliers = earlier.IsFeasible,
            HasMovedLimits = true,
            PrimalAllowance = SoftAllowance,
            MaxIterations = WarmSoftIterations,
        };
        Candidate? found = LeastViolation(earlier.Plan, grid, soft);

        // The penalty is exact, so this answer solves the hard problem too, and needs no room to move.
        var hard = new GridOptions(GridOptions.FullTolerance, GridOptions.FullTolerance) { MaxIterations = ProbeIterations };
        return found is { IsFeasible: true } ? Try(found.Plan, grid, hard) ?? found : found;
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

        double barrier = Math.Max(options.Barrier, GridOptions.WarmBarrier);
        options = options with { Softness = softness, Barrier = barrier, MaxIterations = SoftIterations };
        return LeastViolation(guess, grid, options);
    }

    private Candidate? LeastViolation(Plan guess, Grid grid, GridOptions options)
    {
        // A loose solve would leave the slacks too far above the violations to tell whether there are any.
        options = options with { Penalty = _penalty, Tolerance = Math.Min(options.Tolerance, GridOptions.FullTolerance) };
        Candidate? best = Try(guess, grid, options);

        // A violation that a higher penalty reduces was bought to save cost, and is not the least.
        while (best is { IsFeasible: false } && MayPenaltyBeTooLow(best))
        {
            GridOptions raised = options with
            {
                Penalty = PenaltyGrowth * _penalty,
                Barrier = GridOptions.WarmBarrier,
                SimulatesGuess = false,
                RestartsMultipliers = false,
            };
            if (IsSettled(best, grid, raised) || Try(best.Plan, grid, raised) is not { } next || !RespondsToPenalty(best, next))
            {
                break;
            }

            best = next;
            _penalty = raised.Penalty;
        }

        return best;
    }

    // If the violation is the least, the answer with its multipliers scaled up nearly solves the problem with the raised
    // penalty, and a few iterations show that. The cost need not be resolved again, since this answer is thrown away.
    private bool IsSettled(Candidate found, Grid grid, GridOptions raised)
    {
        if (homotopy.HasNarrowedBounds(found.Plan) || PenaltyTerm(found) < Math.Abs(found.Plan.Cost))
        {
            return false;
        }

        GridOptions probe = raised with
        {
            Tolerance = ProbeTolerance,
            PrimalAllowance = ProbeAllowance,
            Barrier = ProbeTolerance,
            PenaltyRise = PenaltyGrowth,
            MaxIterations = ProbeIterations,
        };
        return Try(found.Plan, grid, probe) is { } next
            && Math.Abs(next.Violation - found.Violation) < SettledShare * found.Violation;
    }

    private double PenaltyTerm(Candidate found) => found.Violation * _penalty * solver.TypicalCost;

    private bool MayPenaltyBeTooLow(Candidate found)
    {
        if (homotopy.HasNarrowedBounds(found.Plan))
        {
            return _penalty < MaxPenaltyWhenNarrowed;
        }

        return _penalty < MaxPenalty && PenaltyTerm(found) < DominantPenaltyTerm * Math.Abs(found.Plan.Cost);
    }
}
