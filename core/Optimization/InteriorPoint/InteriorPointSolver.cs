using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>One transcribed problem with all the memory that the interior-point method needs for it.</summary>
internal sealed class InteriorPointSolver : INewtonProblem
{
    private readonly InteriorPointMethod _method;
    private readonly double[] _regularization;
    private Iterate _trial;

    public InteriorPointSolver(CompiledProblem compiled, int capacity)
    {
        Problem = new DiscreteProblem(compiled, capacity);
        Scaling = new Scaling(compiled.Layout);
        System = new NewtonSystem(Problem, Scaling);
        Riccati = compiled.Riccati is { } kernels
            ? new UnrolledRiccati(kernels, compiled.Layout, Problem.Newton)
            : new DenseRiccati(compiled.Layout, Problem.Newton, capacity);
        (Current, _trial) = (new(Problem, Scaling), new(Problem, Scaling));
        _method = new InteriorPointMethod(this);
        _regularization = new double[compiled.Layout.VariableCount];
    }

    public DiscreteProblem Problem { get; }

    public Scaling Scaling { get; }

    public NewtonSystem System { get; }

    public IRiccati Riccati { get; }

    /// <summary>The starting point before <see cref="Solve"/>, and the answer after it.</summary>
    public Iterate Current { get; private set; }

    public int Iterations => _method.Iterations;

    public int NonConvexIterations => _method.NonConvexIterations;

    public int Intervals => Problem.Intervals;

    public Merit Merit => Current.Merit;

    /// <summary>Iterates from <see cref="Current"/>, which must be interior and measured.</summary>
    public Termination Solve(double barrier, InteriorPointOptions options, CancellationToken cancellation) =>
        _method.Solve(barrier, options, cancellation);

    public (double EquationError, double Complementarity) Assemble(double barrier, double equalityStiffness)
    {
        Residuals residuals = System.Assemble(Current, barrier, equalityStiffness);
        return (EquationError(residuals), residuals.Complementarity);
    }

    public void Aim(double barrier, double correction) => System.Aim(Current, barrier, correction);

    public bool FactorAndSolve(double shift) => Riccati.FactorAndSolve(Intervals, Regularization(shift));

    public void SolveAgain() => Riccati.Solve(Intervals);

    public StepSummary Recover() => System.Recover(Current);

    public void AddInfeasibility(bool ofTrial, double kept) => System.AddInfeasibility(ofTrial ? _trial : Current, kept);

    public void ClearTrial() => _trial.Table.ClearBlock(Problem.LastBlock);

    public Merit MoveTrial(double primalLength, double dualLength, bool rolls)
    {
        _trial.MoveFrom(Current, primalLength, dualLength);
        if (rolls)
        {
            Problem.Roll(_trial.Table);
            _trial.Measure();
        }

        return _trial.Merit;
    }

    public void AcceptTrial() => (Current, _trial) = (_trial, Current);

    public double Recenter(double relativeBarrier)
    {
        Problem.Roll(Current.Table);
        return StartingPoint.Center(Problem, Scaling, Current, relativeBarrier, keepsMultipliers: false);
    }

    /// <summary>What a shift, in units of cost, adds to each variable's diagonal entry.</summary>
    public ReadOnlySpan<double> Regularization(double shift)
    {
        for (int i = 0; i < _regularization.Length; i++)
        {
            _regularization[i] = shift / (Scaling.Variables[i] * Scaling.Variables[i]);
        }

        return _regularization;
    }

    // Large multipliers make the Lagrangian's gradient a difference of large numbers, so it is judged against them.
    public double EquationError(in Residuals residuals)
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
}
