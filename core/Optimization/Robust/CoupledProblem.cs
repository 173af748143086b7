using EpiMpc.Numerics;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.Robust;

/// <summary>
/// The weighted sum of several scenarios' barrier problems on one grid. Each keeps its own copy of the shared controls;
/// the copies start equal and take equal steps, so they need no constraint.
/// </summary>
internal sealed class CoupledProblem : INewtonProblem
{
    private readonly InteriorPointSolver[] _solvers;
    private readonly double[] _weights;
    private readonly CondensedBranch[] _branches;
    private readonly Residuals[] _residuals;
    private readonly StageLayout _layout;
    private readonly Cholesky _hessian;
    private readonly double[] _step;
    private readonly int _shared;

    /// <param name="solvers">Each scenario's problem, prepared.</param>
    /// <param name="weights">Their probabilities.</param>
    /// <param name="shared">How many intervals have the same controls in all.</param>
    public CoupledProblem(InteriorPointSolver[] solvers, double[] weights, int shared)
    {
        _solvers = solvers;
        _weights = weights;
        _shared = shared;
        _layout = solvers[0].Problem.Layout;
        _branches = [.. solvers.Select((solver, s) => new CondensedBranch(solver, weights[s], shared))];
        _residuals = new Residuals[solvers.Length];
        _step = new double[shared * _layout.ControlCount];
        _hessian = new Cholesky(_step.Length);
    }

    public int Intervals => _solvers[0].Intervals;

    public Merit Merit
    {
        get
        {
            Merit sum = default;
            for (int s = 0; s < _solvers.Length; s++)
            {
                sum = Add(sum, _weights[s], _solvers[s].Merit);
            }

            return sum;
        }
    }

    /// <summary>Gives all scenarios the mean of their shared controls, which is as far inside the bounds as they are.</summary>
    /// <param name="barriers">The barrier parameter that each was centred for.</param>
    /// <returns>The common barrier parameter.</returns>
    public double Join(double[] barriers)
    {
        double barrier = Dense.Dot(_weights, barriers);
        for (int stage = 0; stage < _shared; stage++)
        {
            for (int control = _layout.StateCount; control < _layout.VariableCount; control++)
            {
                Share(stage, control, Mean(stage, control));
            }

            for (int bound = 0; bound < _layout.FirstMixed; bound++)
            {
                double weight = _solvers[0].Problem.Newton[stage, _layout.Weights + bound];
                double slack = Mean(stage, _layout.Slacks + bound);
                Share(stage, _layout.Slacks + bound, slack);
                Share(stage, _layout.Multipliers + bound, weight * barrier / slack);
            }
        }

        Array.ForEach(_solvers, solver => solver.Current.Evaluate());
        return barrier;
    }

    public OptimalityError Assemble(double barrier, double equalityPenalty)
    {
        Array.Clear(_step);
        for (int s = 0; s < _solvers.Length; s++)
        {
            _residuals[s] = _solvers[s].System.Assemble(_solvers[s].Current, barrier, equalityPenalty);
            for (int i = 0; i < _step.Length; i++)
            {
                _step[i] += _weights[s] * SharedGradient(s, i);
            }
        }

        // Only the mean gradient by a shared control must vanish, so each scenario answers for a part in step with its cost.
        OptimalityError all = default;
        double costSize = Merit.CostSize;
        for (int s = 0; s < _solvers.Length; s++)
        {
            InteriorPointSolver solver = _solvers[s];
            double dual = _residuals[s].Dual;
            double part = solver.Current.CostSize / costSize;
            for (int i = 0; i < _step.Length; i++)
            {
                ref double gradient = ref SharedGradient(s, i);
                double size = solver.Scaling.Variables[_layout.StateCount + (i % _layout.ControlCount)];
                dual += (Math.Abs(part * _step[i]) - Math.Abs(gradient)) * size;
                gradient = part * _step[i];
            }

            OptimalityError one = solver.ErrorOf(_residuals[s] with { Dual = dual });
            all = new OptimalityError(
                Math.Max(all.Primal, one.Primal),
                Math.Max(all.Dual, one.Dual),
                Math.Max(all.Priced, one.Priced),
                all.Complementarity + (_weights[s] * one.Complementarity));
        }

        return all;
    }

    public void SetRightSide(double barrier, double correctorWeight)
    {
        foreach (InteriorPointSolver solver in _solvers)
        {
            solver.SetRightSide(barrier, correctorWeight);
        }
    }

    public bool FactorAndSolve(double regularization)
    {
        _hessian.Clear();
        foreach (CondensedBranch branch in _branches)
        {
            if (!branch.AddHessian(_hessian, regularization))
            {
                return false;
            }
        }

        if (!_hessian.TryFactor())
        {
            return false;
        }

        SolveShared();
        return true;
    }

    public void SolveAgain()
    {
        foreach (InteriorPointSolver solver in _solvers)
        {
            solver.Riccati.SweepBack(_shared, Intervals);
        }

        SolveShared();
    }

    public StepSummary RecoverStep()
    {
        StepSummary all = default;
        for (int s = 0; s < _solvers.Length; s++)
        {
            StepSummary one = _solvers[s].RecoverStep();
            double weight = _weights[s];
            all = new StepSummary(
                Math.Max(all.SlackDecrease, one.SlackDecrease),
                Math.Max(all.MultiplierDecrease, one.MultiplierDecrease),
                all.CostSlope + (weight * one.CostSlope),
                all.BarrierSlope + (weight * one.BarrierSlope),
                all.BySlacks + (weight * one.BySlacks),
                all.ByMultipliers + (weight * one.ByMultipliers),
                all.ByBoth + (weight * one.ByBoth));
        }

        return all;
    }

    public void AddSecondOrderCorrection(double stepLength)
    {
        foreach (InteriorPointSolver solver in _solvers)
        {
            solver.AddSecondOrderCorrection(stepLength);
        }
    }

    public void RemoveSecondOrderCorrection() => Array.ForEach(_solvers, solver => solver.RemoveSecondOrderCorrection());

    public void ClearTrialPoint() => Array.ForEach(_solvers, solver => solver.ClearTrialPoint());

    public Merit ComputeTrialPoint(double primalLength, double dualLength, bool rollsOut)
    {
        Merit sum = default;
        for (int s = 0; s < _solvers.Length; s++)
        {
            sum = Add(sum, _weights[s], _solvers[s].ComputeTrialPoint(primalLength, dualLength, rollsOut));
        }

        return sum;
    }

    public void AcceptTrialPoint() => Array.ForEach(_solvers, solver => solver.AcceptTrialPoint());

    public double Recenter(double relativeBarrier) =>
        Join(Array.ConvertAll(_solvers, solver => solver.Recenter(relativeBarrier)));

    private static Merit Add(in Merit sum, double weight, in Merit one) => new(
        sum.Cost + (weight * one.Cost),
        sum.CostSize + (weight * one.CostSize),
        sum.Infeasibility + (weight * one.Infeasibility),
        sum.LogSlacks + (weight * one.LogSlacks));

    private ref double SharedGradient(int scenario, int index) => ref _solvers[scenario].Problem.Newton[
        index / _layout.ControlCount, _layout.Gradient + _layout.StateCount + (index % _layout.ControlCount)];

    private void SolveShared()
    {
        Array.Clear(_step);
        foreach (CondensedBranch branch in _branches)
        {
            branch.AddGradient(_step);
        }

        _hessian.Minimize(_step);
        foreach (CondensedBranch branch in _branches)
        {
            branch.Expand(_step);
        }
    }

    private double Mean(int stage, int row)
    {
        double mean = 0;
        for (int s = 0; s < _solvers.Length; s++)
        {
            mean += _weights[s] * _solvers[s].Current.Table[stage, row];
        }

        return mean;
    }

    private void Share(int stage, int row, double value)
    {
        foreach (InteriorPointSolver solver in _solvers)
        {
            solver.Current.Table[stage, row] = value;
        }
    }
}
