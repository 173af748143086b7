using EpiMpc.Optimization.Transcription;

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
internal sealed class InteriorPointSolver
{
    private const int MaxRestorations = 2;
    private const int MaxShortSteps = 8;
    private const double ShortStep = 2e-3;
    private const double AcceptableFactor = 100;

    private readonly IRiccati _riccati;
    private readonly LineSearch _search;
    private readonly BarrierSchedule _barrier = new();
    private readonly double[] _regularization;
    private double _lastShift;

    public InteriorPointSolver(CompiledProblem compiled, int capacity)
    {
        Problem = new DiscreteProblem(compiled, capacity);
        Scaling = new Scaling(compiled.Layout);
        System = new NewtonSystem(Problem, Scaling);
        _riccati = compiled.Riccati is { } kernels
            ? new UnrolledRiccati(kernels, compiled.Layout, Problem.Newton)
            : new DenseRiccati(compiled.Layout, Problem.Newton, capacity);
        _search = new LineSearch(Problem, Scaling, System, _riccati);
        _regularization = new double[compiled.Layout.VariableCount];
    }

    public DiscreteProblem Problem { get; }

    public Scaling Scaling { get; }

    public NewtonSystem System { get; }

    /// <summary>The starting point before <see cref="Solve"/>, and the answer after it.</summary>
    public Iterate Current => _search.Current;

    public int Iterations { get; private set; }

    /// <summary>Those at which the problem was not convex along the dynamics.</summary>
    public int NonConvexIterations { get; private set; }

    /// <summary>Iterates from <see cref="Current"/>, which must be interior and measured.</summary>
    public Termination Solve(double barrier, InteriorPointOptions options, CancellationToken cancellation)
    {
        _barrier.Begin(barrier, mayBeFree: !options.IsCautious);
        _search.Begin(options.IsCautious);
        (_lastShift, NonConvexIterations) = (0, 0);
        int restorations = 0, shortSteps = 0, acceptable = 0;
        for (Iterations = 0; ; Iterations++)
        {
            cancellation.ThrowIfCancellationRequested();
            double unit = Current.CostSize / Problem.Intervals, smallest = 0.1 * options.Tolerance * unit;
            double stiffness = Current.CostSize / Math.Clamp(1e-4 * _barrier.Value / unit, 1e-9, 1e-5);
            Residuals residuals = System.Assemble(Current, _barrier.IsFree ? 0 : _barrier.Value, stiffness);
            double equationError = EquationError(residuals), error = Math.Max(equationError, residuals.Complementarity / unit);
            if (!double.IsFinite(error) || !Current.IsFinite)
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

            if (_barrier.Review(equationError, residuals.Complementarity, unit, smallest))
            {
                _search.Forget();
                System.Aim(Current, _barrier.IsFree ? 0 : _barrier.Value, 0);
            }

            if (!FactorWithCorrectInertia(unit))
            {
                return Termination.NotFinite;
            }

            bool moved = TakeStep(residuals.Complementarity, unit, smallest);
            shortSteps = _search.Length < ShortStep ? shortSteps + 1 : 0;
            if (!moved && acceptable > 0)
            {
                return Termination.Converged;
            }

            if (!moved || shortSteps > MaxShortSteps)
            {
                if (restorations++ == MaxRestorations || !Restore(Math.Clamp(residuals.Complementarity / unit, 1e-3, 1)))
                {
                    return Termination.Stalled;
                }

                shortSteps = 0;
            }
        }
    }

    // Large multipliers make the Lagrangian's gradient a difference of large numbers, so it is judged against them.
    private double EquationError(in Residuals residuals)
    {
        double dual = residuals.Multipliers > 100 * Current.CostSize && Scaling.GeometricStates.Length > 0
            ? LocalDualError()
            : residuals.Dual / Math.Max(Current.CostSize, residuals.Multipliers);
        return Math.Max(Math.Max(dual, Current.LargestInfeasibility), 0.01 * residuals.Priced / Current.CostSize);
    }

    // A state far below its peak can have a vast costate. Weighed by the peak, it would hide every other error.
    private double LocalDualError()
    {
        StageLayout layout = Problem.Layout;
        double dual = 0, multipliers = 0;
        for (int i = 0; i < layout.VariableCount; i++)
        {
            bool isGeometric = Scaling.GeometricStates.Contains(i);
            for (int k = 0; k <= Problem.Intervals; k++)
            {
                double size = isGeometric ? Current.Table[k, i] : Scaling.Variables[i];
                dual += Math.Abs(Problem.Newton[k, layout.Gradient + i]) * size;
                multipliers += k > 0 && i < layout.StateCount ? Math.Abs(Current.Table[k - 1, layout.Costates + i]) * size : 0;
            }
        }

        return dual / Math.Max(Current.CostSize, multipliers / (Problem.Intervals * layout.StateCount));
    }

    // The recursion's pivots are all positive exactly when the Hessian is positive definite along the dynamics.
    private bool FactorWithCorrectInertia(double unit)
    {
        for (double shift = 0; shift < 1e20; shift = NextShift(shift))
        {
            for (int i = 0; i < _regularization.Length; i++)
            {
                _regularization[i] = shift * unit / (Scaling.Variables[i] * Scaling.Variables[i]);
            }

            if (_riccati.FactorAndSolve(Problem.Intervals, _regularization))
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
        StepSummary step = System.Recover(Current);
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
        Problem.Roll(Current.Table);
        _barrier.Hold(StartingPoint.Center(Problem, Scaling, Current, relativeBarrier, keepsMultipliers: false), 0);
        _search.Begin(rolls: true);
        return Current.IsFinite;
    }
}
