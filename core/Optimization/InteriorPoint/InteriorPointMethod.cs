namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// A primal-dual interior-point method with a filter line search. It allocates nothing while it iterates. Throughout this
/// folder, "Wächter and Biegler" is "On the implementation of an interior-point filter line-search algorithm for large-scale
/// nonlinear programming", Mathematical Programming 106 (2006), 25-57.
/// </summary>
/// <remarks>
/// To minimise f(x) subject to c(x) = 0 and g(x) ≤ 0, it minimises f(x) - μ Σ w ln s subject to c(x) = 0 and g(x) + s = 0,
/// for a barrier parameter μ that falls to zero. An iteration has five steps:
/// 1. Linearise, and stop if the first-order conditions hold (<see cref="NewtonSystem"/>).
/// 2. Update μ (<see cref="BarrierSchedule"/>).
/// 3. Solve for the Newton step, made a descent direction where need be (<see cref="InertiaCorrection"/>).
/// 4. Move along it as far as the boundary and the filter allow (<see cref="LineSearch"/>).
/// 5. If that makes no headway, restore feasibility.
/// </remarks>
internal sealed class InteriorPointMethod(INewtonProblem problem)
{
    // Rounding can keep a degenerate problem just short of the tolerance for ever. Like Ipopt, the method then settles for
    // an acceptable error that has lasted for several iterations.
    private const double AcceptableFactor = 100;
    private const int MaxAcceptableIterations = 8;

    // At this length, hundreds of steps would not cover one Newton step. A few in a row may still get round a bend.
    private const double ShortStep = 2e-3;
    private const int MaxShortSteps = 8;

    // A problem that stalls again and again is probably infeasible, and the caller has better means for that.
    private const int MaxRestorations = 2;

    // A restored point is far from the solution, so its relative μ starts no lower than that of a warm start.
    private const double LeastRestoredBarrier = 1e-3;

    // As in equation 7 of Wächter and Biegler, μ stops at a tenth of the tolerance.
    private const double LeastBarrierShare = 0.1;

    // The terminal equalities are relaxed by a δ_c that falls with μ, so that redundant ones do no harm. The penalty is
    // 1 / δ_c: too large a one would drown the Hessian in rounding, and too small a one would slow convergence.
    private const double RelaxationPerBarrier = 1e-4;
    private const double LeastRelaxation = 1e-9;
    private const double LargestRelaxation = 1e-5;

    private readonly BarrierSchedule _barrier = new();
    private readonly InertiaCorrection _inertia = new(problem);
    private readonly LineSearch _lineSearch = new(problem);
    private int _acceptableIterations;
    private int _shortSteps;
    private int _restorations;

    public int Iterations { get; private set; }

    /// <summary>The number of iterations at which the problem was not convex along the dynamics.</summary>
    public int NonConvexIterations { get; private set; }

    /// <summary>Iterates from the current point, which must be interior and evaluated.</summary>
    public Termination Solve(double barrier, InteriorPointOptions options, CancellationToken cancellation)
    {
        _barrier.Initialize(barrier, mayBeFree: !options.IsCautious, options.IsPenalized);
        _inertia.Reset();
        _lineSearch.Initialize(rollsOut: options.IsCautious);
        _acceptableIterations = 0;
        _shortSteps = 0;
        _restorations = 0;
        NonConvexIterations = 0;
        Termination termination = Minimize(options, cancellation);
        options.Observer?.AttemptEnded(Describe(termination));
        return termination;
    }

    private static string Describe(Termination termination) => termination switch
    {
        Termination.Converged => "converged",
        Termination.Stalled => "the steps became too short",
        Termination.IterationLimit => "the limit of iterations was reached",
        _ => "a value or a derivative is not finite",
    };

    private Termination Minimize(InteriorPointOptions options, CancellationToken cancellation)
    {
        LineSearchSummary step = default;
        InfeasibilityWatch watch = default;
        double regularization = 0;
        for (Iterations = 0; ; Iterations++)
        {
            cancellation.ThrowIfCancellationRequested();
            Merit merit = problem.Merit;
            double stageCost = merit.CostSize / problem.Intervals;
            OptimalityError error = problem.Assemble(_barrier.FirstTarget, EqualityPenalty(merit.CostSize, stageCost));
            options.Observer?.IterationEnded(new(Iterations, merit.Cost, error, _barrier.Value, regularization, step));
            OptimalityError judged = error.Primal <= options.PrimalAllowance ? error with { Primal = 0 } : error;
            if (CheckTermination(merit, judged.Overall(stageCost), options) is { } termination)
            {
                return termination;
            }

            if (options.GivesUpEarly && watch.SeesInfeasibility(error, step))
            {
                return Termination.Stalled;
            }

            double smallestBarrier = LeastBarrierShare * options.Tolerance * stageCost;
            if (_barrier.Update(error, stageCost, smallestBarrier))
            {
                _lineSearch.ResetFilter();
                problem.SetRightSide(_barrier.FirstTarget, correctorWeight: 0);
            }

            if (!_inertia.FactorAndSolve(stageCost))
            {
                return Termination.NotFinite;
            }

            regularization = _inertia.Regularization;
            NonConvexIterations += regularization > 0 ? 1 : 0;
            bool hasMoved = TakeStep(error.Complementarity, stageCost, smallestBarrier);
            if (!hasMoved && _acceptableIterations > 0)
            {
                return Termination.Converged;
            }

            step = _lineSearch.Summary;
            _shortSteps = step.PrimalLength < ShortStep ? _shortSteps + 1 : 0;
            if (!hasMoved || _shortSteps > MaxShortSteps)
            {
                if (!RestoreFeasibility(error.Complementarity / stageCost))
                {
                    return Termination.Stalled;
                }

                step = step with { Kind = StepKind.Restoration };
            }
        }
    }

    private double EqualityPenalty(double costSize, double stageCost) =>
        costSize / Math.Clamp(RelaxationPerBarrier * _barrier.Value / stageCost, LeastRelaxation, LargestRelaxation);

    private Termination? CheckTermination(in Merit merit, double error, in InteriorPointOptions options)
    {
        if (!double.IsFinite(error) || !merit.IsFinite)
        {
            return Termination.NotFinite;
        }

        _acceptableIterations = error <= AcceptableFactor * options.Tolerance ? _acceptableIterations + 1 : 0;
        if (error <= options.Tolerance || _acceptableIterations > MaxAcceptableIterations)
        {
            return Termination.Converged;
        }

        return Iterations == options.MaxIterations ? Termination.IterationLimit : null;
    }

    private bool TakeStep(double complementarity, double stageCost, double smallestBarrier)
    {
        StepSummary step = problem.RecoverStep();
        if (!_barrier.IsFree)
        {
            _lineSearch.BeginIteration(_barrier.Value, stageCost);
            return _lineSearch.Backtrack(step);
        }

        // In the free mode the step at hand is the affine-scaling one, which serves as Mehrotra's predictor.
        _barrier.Probe(step, complementarity, smallestBarrier);
        _lineSearch.ResetFilter();
        _lineSearch.BeginIteration(_barrier.Value, stageCost);

        // The corrector need not give a descent direction, but the plain Newton step does.
        return _lineSearch.TryCorrector(predictor: step) || _lineSearch.Backtrack(_lineSearch.ComputeStep());
    }

    // This takes the place of the paper's restoration phase. Simulating the controls satisfies the dynamics, and fresh slacks
    // satisfy whichever inequalities then hold.
    private bool RestoreFeasibility(double relativeComplementarity)
    {
        if (_restorations == MaxRestorations)
        {
            return false;
        }

        _restorations++;
        _shortSteps = 0;
        _inertia.Reset();
        _barrier.Hold(problem.Recenter(Math.Clamp(relativeComplementarity, LeastRestoredBarrier, 1)));
        _lineSearch.Initialize(rollsOut: true);
        return problem.Merit.IsFinite;
    }
}
