using System.Runtime.CompilerServices;
using EpiMpc.Numerics;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;
using static EpiMpc.Numerics.Dense;

namespace EpiMpc.Optimization.Robust;

/// <summary>
/// One scenario's Newton equations as a quadratic in the shared controls alone. The Riccati recursion sums up the stages
/// after the shared ones; on the shared ones the states are linear in the controls and in the free initial states,
/// which belong to this scenario and are minimised out.
/// </summary>
/// <remarks>
/// This is condensing, as in Bock and Plitt's multiple shooting. For a stage with Hessian H and Jacobian J = [A B]:
/// <list type="number">
/// <item>Going back, form M = H + J'PJ. Its block of states is the next P, since the controls are held and not minimised.</item>
/// <item>Going forward, carry the states' sensitivities G to all earlier unknowns by G ← [AG B].</item>
/// <item>A control's row of the condensed Hessian is its row of M times G.</item>
/// </list>
/// </remarks>
internal sealed unsafe class CondensedBranch
{
    private const int Width = StageTable.Width;
    private readonly InteriorPointSolver _solver;
    private readonly StageLayout _layout;
    private readonly StageTable _newton;
    private readonly double _weight;
    private readonly int _shared;
    private readonly int _states;
    private readonly int _controls;
    private readonly int _variables;
    private readonly int _free;
    private readonly int _sharedControls;
    private readonly double[] _regularization;
    private readonly double[] _stageHessian;
    private readonly double[] _costToGoTimesJacobian;
    private readonly double[] _jacobian;
    private readonly double[] _costToGo;
    private readonly double[] _endHessian;

    // These are the controls' rows of M, for every shared stage.
    private readonly double[] _curvatures;

    // These are G at a stage and at the next: each state by the free initial states, then by the shared controls so far.
    private readonly double[][] _sensitivities;

    // For each shared control, these are its curvature with the free initial states, and their optimal response to it.
    private readonly double[] _couplings;
    private readonly double[] _gains;
    private readonly Cholesky _freeHessian;
    private readonly double[] _freeStep;
    private readonly double[] _gradient;
    private readonly SharedStageSweep _sweep;

    /// <param name="solver">The scenario's problem.</param>
    /// <param name="weight">Its probability.</param>
    /// <param name="shared">How many intervals have the same controls in all scenarios.</param>
    public CondensedBranch(InteriorPointSolver solver, double weight, int shared)
    {
        _solver = solver;
        _layout = solver.Problem.Layout;
        _newton = solver.Problem.Newton;
        _weight = weight;
        _shared = shared;
        _states = _layout.StateCount;
        _controls = _layout.ControlCount;
        _variables = _layout.VariableCount;
        _free = _layout.FreeStates;
        _sharedControls = shared * _controls;
        _regularization = new double[_variables];
        _stageHessian = new double[_variables * _variables];
        _costToGoTimesJacobian = new double[_states * _variables];
        _jacobian = new double[_states * _variables];
        _costToGo = new double[_states * _states];
        _endHessian = new double[_states * _states];
        _curvatures = new double[_sharedControls * _variables];
        _sensitivities = [new double[_states * (_free + _sharedControls)], new double[_states * (_free + _sharedControls)]];
        _couplings = new double[_sharedControls * _free];
        _gains = new double[_sharedControls * _free];
        _freeHessian = new Cholesky(_free);
        _freeStep = new double[_free];
        _gradient = new double[_sharedControls];
        _sweep = new SharedStageSweep(solver, shared, _endHessian, _regularization);
    }

    /// <summary>Adds this scenario's share of the Hessian.</summary>
    /// <returns>False if the problem is not strictly convex even with the shared controls held.</returns>
    public bool AddHessian(Cholesky hessian, double regularization)
    {
        _solver.Regularization(regularization).CopyTo(_regularization);
        if (!_solver.Riccati.FactorBack(_shared, _solver.Intervals, _regularization))
        {
            return false;
        }

        CarryCurvatureBack();
        int first = _states - _free;
        for (int i = 0; i < _free; i++)
        {
            _costToGo.AsSpan(((first + i) * _states) + first, i + 1).CopyTo(_freeHessian.Row(i));
        }

        if (!_freeHessian.TryFactor())
        {
            return false;
        }

        CarrySensitivitiesForward(hessian);
        _couplings.CopyTo(_gains, 0);
        for (int i = 0; _free > 0 && i < _sharedControls; i++)
        {
            Span<double> gain = _gains.AsSpan(i * _free, _free);
            Span<double> row = hessian.Row(i);
            _freeHessian.Minimize(gain);
            for (int j = 0; j <= i; j++)
            {
                row[j] += _weight * Dot(gain, _couplings.AsSpan(j * _free));
            }
        }

        return true;
    }

    /// <summary>Adds this scenario's share of the gradient. The recursion must have carried the right side back.</summary>
    public void AddGradient(Span<double> gradient)
    {
        Array.Clear(_freeStep);
        Array.Clear(_gradient);
        _sweep.Run(_gradient, _freeStep, _gradient);
        for (int i = 0; i < _sharedControls; i++)
        {
            gradient[i] += _weight * (_gradient[i] + Dot(_freeStep, _gains.AsSpan(i * _free)));
        }

        _freeHessian.Minimize(_freeStep);
    }

    /// <summary>Writes the scenario's whole step, given that of the shared controls.</summary>
    public void Expand(ReadOnlySpan<double> step)
    {
        for (int i = 0; _free > 0 && i < _sharedControls; i++)
        {
            AddScaled(_freeStep, step[i], _gains.AsSpan(i * _free, _free));
        }

        _sweep.Run(step, _freeStep, _gradient);
        _solver.Riccati.SweepForward(_shared, _solver.Intervals);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CarryCurvatureBack()
    {
        int states = _states;
        int variables = _variables;
        for (int i = 0; i < states; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                _endHessian[(i * states) + j] = _endHessian[(j * states) + i] = _solver.Riccati.CostToGoHessian(_shared, i, j);
            }
        }

        _endHessian.CopyTo(_costToGo, 0);
        for (int stage = _shared - 1; stage >= 0; stage--)
        {
            GatherJacobian(stage);
            double* entry = _newton.Stage(stage) + (_layout.Hessian * Width);
            for (int i = 0; i < variables; i++)
            {
                for (int j = 0; j <= i; j++, entry += Width)
                {
                    _stageHessian[(i * variables) + j] = *entry;
                }

                _stageHessian[(i * variables) + i] += _regularization[i];
            }

            Array.Clear(_costToGoTimesJacobian);
            for (int i = 0; i < states; i++)
            {
                Span<double> weighted = _costToGoTimesJacobian.AsSpan(i * variables, variables);
                for (int j = 0; j < states; j++)
                {
                    AddScaled(weighted, _costToGo[(i * states) + j], _jacobian.AsSpan(j * variables, variables));
                }

                for (int j = 0; j < variables; j++)
                {
                    AddScaled(_stageHessian.AsSpan(j * variables, j + 1), _jacobian[(i * variables) + j], weighted);
                }
            }

            _stageHessian.AsSpan(states * variables).CopyTo(_curvatures.AsSpan(stage * _controls * variables));
            for (int i = 0; i < states; i++)
            {
                for (int j = 0; j <= i; j++)
                {
                    _costToGo[(i * states) + j] = _costToGo[(j * states) + i] = _stageHessian[(i * variables) + j];
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CarrySensitivitiesForward(Cholesky hessian)
    {
        int states = _states;
        int variables = _variables;
        int free = _free;
        int stride = free + _sharedControls;
        double[] now = _sensitivities[0];
        double[] next = _sensitivities[1];
        Array.Clear(now);
        Array.Clear(_couplings);
        for (int i = 0; i < free; i++)
        {
            now[((states - free + i) * stride) + i] = 1;
        }

        for (int stage = 0; stage < _shared; stage++)
        {
            int earlier = stage * _controls;
            for (int control = 0; control < _controls; control++)
            {
                int index = earlier + control;
                Span<double> row = hessian.Row(index);
                Span<double> curvature = _curvatures.AsSpan(index * variables, variables);
                AddScaled(row[earlier..], _weight, curvature.Slice(states, control + 1));
                for (int i = 0; i < states; i++)
                {
                    AddScaled(_couplings.AsSpan(index * free, free), curvature[i], now.AsSpan(i * stride));
                    AddScaled(row[..earlier], _weight * curvature[i], now.AsSpan((i * stride) + free));
                }
            }

            GatherJacobian(stage);
            int known = free + earlier;
            for (int i = 0; i < states; i++)
            {
                Span<double> row = next.AsSpan(i * stride, stride);
                row[..known].Clear();
                for (int j = 0; j < states; j++)
                {
                    AddScaled(row[..known], _jacobian[(i * variables) + j], now.AsSpan(j * stride));
                }

                _jacobian.AsSpan((i * variables) + states, _controls).CopyTo(row[known..]);
            }

            double[] spare = now;
            now = next;
            next = spare;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void GatherJacobian(int stage)
    {
        double* entry = _newton.Stage(stage) + (_layout.Jacobian * Width);
        for (int i = 0; i < _jacobian.Length; i++)
        {
            _jacobian[i] = entry[i * Width];
        }
    }
}
