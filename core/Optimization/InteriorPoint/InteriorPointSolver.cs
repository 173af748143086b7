using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>One transcribed problem with all the memory that the interior-point method needs for it.</summary>
internal sealed class InteriorPointSolver : INewtonProblem
{
    // The priced defects are a sum over the whole horizon that lets nothing cancel, so they are held less tightly.
    private const double PricedShare = 0.01;

    // Costates that outweigh the cost this many times point to a state that is far below its peak.
    private const double VastCostates = 100;

    private readonly InteriorPointMethod _method;
    private readonly RiccatiSolver _linearSolver;
    private readonly double[] _regularization;
    private Iterate _trial;

    /// <param name="kernels">The problem's code.</param>
    /// <param name="capacity">The most intervals that a grid may have.</param>
    public InteriorPointSolver(SolverKernels kernels, int capacity)
    {
        StageLayout layout = kernels.Layout;
        Problem = new DiscreteProblem(kernels.Problem, capacity, kernels.Riccati?.ExtraRows ?? 0);
        Scaling = new Scaling(layout);
        System = new NewtonSystem(Problem, Scaling);
        Riccati = kernels.Riccati is { } unrolled
            ? new UnrolledRiccati(unrolled, layout, Problem.Newton)
            : new DenseRiccati(layout, Problem.Newton, capacity);
        _linearSolver = new RiccatiSolver(Riccati, layout, Problem.Newton);
        Current = new Iterate(Problem, Scaling);
        _trial = new Iterate(Problem, Scaling);
        _method = new InteriorPointMethod(this);
        _regularization = new double[layout.VariableCount];
    }

    public DiscreteProblem Problem { get; }

    public Scaling Scaling { get; }

    public NewtonSystem System { get; }

    public IRiccati Riccati { get; }

    /// <summary>The starting point before <see cref="Solve"/>, and the answer after it.</summary>
    public Iterate Current { get; private set; }

    /// <summary>
    /// Whether the costates move as far as the multipliers do, and not as far as the variables. Along a limit on the states they
    /// are mostly sums of its multipliers, so any other length leaves a large error in the Lagrangian's gradient.
    /// </summary>
    public bool CostatesTakeDualStep { get; set; }

    public int Iterations => _method.Iterations;

    public int NonConvexIterations => _method.NonConvexIterations;

    public int Intervals => Problem.Intervals;

    public Merit Merit => Current.Merit;

    /// <summary>Iterates from <see cref="Current"/>, which must be interior and evaluated.</summary>
    public Termination Solve(double barrier, InteriorPointOptions options, CancellationToken cancellation) =>
        _method.Solve(barrier, options, cancellation);

    public OptimalityError Assemble(double barrier, double equalityPenalty) =>
        ErrorOf(System.Assemble(Current, barrier, equalityPenalty));

    public void SetRightSide(double barrier, double correctorWeight) => System.SetRightSide(Current, barrier, correctorWeight);

    public bool FactorAndSolve(double regularization) => _linearSolver.FactorAndSolve(Intervals, Regularization(regularization));

    public void SolveAgain() => _linearSolver.Solve(Intervals);

    public StepSummary RecoverStep() => System.RecoverStep(Current);

    public void AddSecondOrderCorrection(double stepLength) => System.AddInfeasibility(_trial, keptShare: stepLength);

    public void RemoveSecondOrderCorrection() => System.AddInfeasibility(Current, keptShare: 0);

    public void ClearTrialPoint() => _trial.Table.ClearBlock(Problem.LastBlock);

    public Merit ComputeTrialPoint(double primalLength, double dualLength, bool rollsOut)
    {
        _trial.MoveFrom(Current, primalLength, dualLength, CostatesTakeDualStep ? dualLength : primalLength);
        if (rollsOut)
        {
            Problem.RollOut(_trial.Table);
            _trial.Evaluate();
        }

        return _trial.Merit;
    }

    public void AcceptTrialPoint()
    {
        Iterate previous = Current;
        Current = _trial;
        _trial = previous;
    }

    public double Recenter(double relativeBarrier)
    {
        Problem.RollOut(Current.Table);
        return StartingPoint.Center(Problem, Scaling, Current, relativeBarrier, keepsMultipliers: false);
    }

    /// <summary>What a curvature on the scaled variables, in units of cost, adds to each variable's diagonal entry.</summary>
    public ReadOnlySpan<double> Regularization(double curvature)
    {
        for (int i = 0; i < _regularization.Length; i++)
        {
            _regularization[i] = curvature / (Scaling.Variables[i] * Scaling.Variables[i]);
        }

        return _regularization;
    }

    /// <summary>Makes the residuals of the current point relative.</summary>
    public OptimalityError ErrorOf(in Residuals residuals)
    {
        // Large costates make the Lagrangian's gradient a difference of large numbers, so it is judged against them. The
        // factor s_d in equation 5 of Wächter and Biegler does the same.
        double dual = residuals.Costates > VastCostates * Current.CostSize && Scaling.GeometricStates.Length > 0
            ? LocallyScaledDualError()
            : residuals.Dual / Math.Max(Current.CostSize, residuals.Costates);
        double priced = PricedShare * residuals.Priced / Current.CostSize;
        return new OptimalityError(Current.LargestInfeasibility, dual, priced, residuals.Complementarity);
    }

    // A state far below its peak can have a vast costate. Weighed by the peak it would hide every other error, so here each
    // geometric state is weighed by its own value.
    private double LocallyScaledDualError()
    {
        StageLayout layout = Problem.Layout;
        double dual = 0;
        double costates = 0;
        for (int i = 0; i < layout.VariableCount; i++)
        {
            bool isGeometric = Scaling.GeometricStates.Contains(i);
            for (int k = 0; k <= Problem.Intervals; k++)
            {
                double size = isGeometric ? Current.Table[k, i] : Scaling.Variables[i];
                dual += Math.Abs(Problem.Newton[k, layout.Gradient + i]) * size;
                if (k > 0 && i < layout.StateCount)
                {
                    costates += Math.Abs(Current.Table[k - 1, layout.Costates + i]) * size;
                }
            }
        }

        return dual / Math.Max(Current.CostSize, costates / (Problem.Intervals * layout.StateCount));
    }
}
