namespace EpiMpc.Optimization.InteriorPoint;

internal enum Termination
{
    Converged,

    /// <summary>Steps have become too short: the usual sign of an infeasible problem.</summary>
    Stalled,
    IterationLimit,
    NotFinite,
}

/// <param name="Tolerance">On the scaled first-order conditions.</param>
/// <param name="MaxIterations">When to give up.</param>
/// <param name="IsCautious">Hold the barrier parameter, and keep the dynamics satisfied at every iterate.</param>
internal readonly record struct InteriorPointOptions(double Tolerance, int MaxIterations, bool IsCautious);

/// <summary>A primal-dual interior-point method with a filter line search. It allocates nothing while it iterates.</summary>
internal sealed class InteriorPointMethod(INewtonProblem problem)
{
    private const int MaxRestorations = 2;
    private const int MaxShortSteps = 8;
    private const double ShortStep = 2e-3;
    private const double AcceptableFactor = 100;

    private readonly LineSearch _search = new(problem);
    private readonly BarrierSchedule _barrier = new();
    private double _lastShift;

    public int Iterations { get; private set; }

    /// <summary>Those at which the problem was not convex along the dynamics.</summary>
    public int NonConvexIterations { get; private set; }

    /// <summary>Iterates from the current point, which must be interior and measured.</summary>
    public Termination Solve(double barrier, InteriorPointOptions options, CancellationToken cancellation)
    {
        _barrier.Begin(barrier, mayBeFree: !options.IsCautious);
        _search.Begin(options.IsCautious);
        (_lastShift, NonConvexIterations) = (0, 0);
        int restorations = 0, shortSteps = 0, acceptable = 0;
        for (Iterations = 0; ; Iterations++)
        {
            cancellation.ThrowIfCancellationRequested();
            double costSize = problem.Merit.CostSize, unit = costSize / problem.Intervals;
            double smallest = 0.1 * options.Tolerance * unit;
            double stiffness = costSize / Math.Clamp(1e-4 * _barrier.Value / unit, 1e-9, 1e-5);
            (double equationError, double complementarity) = problem.Assemble(_barrier.IsFree ? 0 : _barrier.Value, stiffness);
            double error = Math.Max(equationError, complementarity / unit);
            if (!double.IsFinite(error) || !problem.Merit.IsFinite)
            {
                return Termination.NotFinite;
            }

            // Rounding can keep a degenerate problem just short of the tolerance for ever.
            acceptable = error <= AcceptableFactor * options.Tolerance ? acceptable + 1 : 0;
            if (error <= options.Tolerance || acceptable > MaxShortSteps)
            {
                return Termination.Converged;
            }

            if (Iterations == options.MaxIterations)
            {
                return Termination.IterationLimit;
            }

            if (_barrier.Review(equationError, complementarity, unit, smallest))
            {
                _search.Forget();
                problem.Aim(_barrier.IsFree ? 0 : _barrier.Value, 0);
            }

            if (!FactorWithCorrectInertia(unit))
            {
                return Termination.NotFinite;
            }

            bool moved = TakeStep(complementarity, unit, smallest);
            shortSteps = _search.Length < ShortStep ? shortSteps + 1 : 0;
            if (!moved && acceptable > 0)
            {
                return Termination.Converged;
            }

            if (!moved || shortSteps > MaxShortSteps)
            {
                if (restorations++ == MaxRestorations || !Restore(Math.Clamp(complementarity / unit, 1e-3, 1)))
                {
                    return Termination.Stalled;
                }

                shortSteps = 0;
            }
        }
    }

    // The recursion's pivots are all positive exactly when the Hessian is positive definite along the dynamics.
    private bool FactorWithCorrectInertia(double unit)
    {
        for (double shift = 0; shift < 1e20; shift = NextShift(shift))
        {
            if (problem.FactorAndSolve(shift * unit))
            {
                _lastShift = shift > 0 ? shift : _lastShift;
                NonConvexIterations += shift > 0 ? 1 : 0;
                return true;
            }
        }

        return false;
    }

    private double NextShift(double failed) => (failed, _lastShift) switch
    {
        (0, 0) => 1e-4,
        (0, _) => Math.Max(1e-14, _lastShift / 4),
        (_, 0) => 30 * failed,
        _ => 6 * failed,
    };

    private bool TakeStep(double complementarity, double unit, double smallest)
    {
        StepSummary step = problem.Recover();
        if (!_barrier.IsFree)
        {
            return _search.Search(step, _barrier.Value, unit);
        }

        _barrier.Probe(step, complementarity, smallest);
        _search.Forget();
        double reach = 1 / Math.Max(1, Math.Max(step.SlackShrink, step.MultiplierShrink));
        if (_search.TryFullStep(_search.Redirect(_barrier.Value, reach), _barrier.Value, unit))
        {
            return true;
        }

        // Mehrotra's correction need not give a descent direction; the plain Newton step does.
        return _search.Search(_search.Redirect(_barrier.Value, 0), _barrier.Value, unit);
    }

    // Simulating the controls satisfies the dynamics, and fresh slacks satisfy whichever inequalities then hold.
    private bool Restore(double relativeBarrier)
    {
        _lastShift = 0;
        _barrier.Hold(problem.Recenter(relativeBarrier), 0);
        _search.Begin(rolls: true);
        return problem.Merit.IsFinite;
    }
}
