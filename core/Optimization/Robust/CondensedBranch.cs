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
internal sealed unsafe class CondensedBranch
{
    private const int Width = StageTable.Width;
    private readonly InteriorPointSolver _solver;
    private readonly StageLayout _layout;
    private readonly StageTable _newton;
    private readonly double _weight;
    private readonly int _shared, _states, _controls, _count, _free, _size;
    private readonly double[] _regularization, _square, _weighted, _jacobian, _costToGo, _endHessian;

    // For each shared control, the curvature between it and the variables of its stage, were later controls held.
    private readonly double[] _curvatures;

    // Of each state by the free initial states, then by the shared controls so far.
    private readonly double[][] _sensitivities;

    // For each shared control, its curvature with the free initial states, and how they answer to it.
    private readonly double[] _couplings, _gains;
    private readonly Cholesky _freeHessian;
    private readonly double[] _freeStep, _gradient;

    /// <param name="solver">The scenario's problem.</param>
    /// <param name="weight">Its probability.</param>
    /// <param name="shared">How many intervals have the same controls in all scenarios.</param>
    public CondensedBranch(InteriorPointSolver solver, double weight, int shared)
    {
        (_solver, _layout, _newton, _weight, _shared) = (solver, solver.Problem.Layout, solver.Problem.Newton, weight, shared);
        (_states, _controls, _count) = (_layout.StateCount, _layout.ControlCount, _layout.VariableCount);
        (_free, _size) = (_layout.FreeStates, shared * _controls);
        (_regularization, _square) = (new double[_count], new double[_count * _count]);
        (_weighted, _jacobian) = (new double[_states * _count], new double[_states * _count]);
        (_costToGo, _endHessian) = (new double[_states * _states], new double[_states * _states]);
        _curvatures = new double[_size * _count];
        _sensitivities = [new double[_states * (_free + _size)], new double[_states * (_free + _size)]];
        (_couplings, _gains) = (new double[_size * _free], new double[_size * _free]);
        (_freeHessian, _freeStep, _gradient) = (new Cholesky(_free), new double[_free], new double[_size]);
    }

    /// <summary>Adds this scenario's share of the Hessian.</summary>
    /// <returns>False if the problem is not strictly convex even with the shared controls held.</returns>
    public bool AddHessian(Cholesky hessian, double shift)
    {
        _solver.Regularization(shift).CopyTo(_regularization);
        if (!_solver.Riccati.FactorBack(_shared, _solver.Intervals, _regularization))
        {
            return false;
        }

        CarryCurvatureBack();
        for (int i = 0, first = _states - _free; i < _free; i++)
        {
            _costToGo.AsSpan(((first + i) * _states) + first, i + 1).CopyTo(_freeHessian.Row(i));
        }

        if (!_freeHessian.TryFactor())
        {
            return false;
        }

        CarrySensitivitiesForward(hessian);
        _couplings.CopyTo(_gains, 0);
        for (int i = 0; _free > 0 && i < _size; i++)
        {
            Span<double> gain = _gains.AsSpan(i * _free, _free), row = hessian.Row(i);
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
        Sweep(_gradient);
        for (int i = 0; i < _size; i++)
        {
            gradient[i] += _weight * (_gradient[i] + Dot(_freeStep, _gains.AsSpan(i * _free)));
        }

        _freeHessian.Minimize(_freeStep);
    }

    /// <summary>Writes the scenario's whole step, given that of the shared controls.</summary>
    public void Expand(ReadOnlySpan<double> step)
    {
        for (int i = 0; _free > 0 && i < _size; i++)
        {
            AddScaled(_freeStep, step[i], _gains.AsSpan(i * _free, _free));
        }

        Sweep(step);
        _solver.Riccati.SweepForward(_shared, _solver.Intervals);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CarryCurvatureBack()
    {
        int states = _states, count = _count;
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
            for (int i = 0; i < count; i++)
            {
                for (int j = 0; j <= i; j++, entry += Width)
                {
                    _square[(i * count) + j] = *entry;
                }

                _square[(i * count) + i] += _regularization[i];
            }

            Array.Clear(_weighted);
            for (int i = 0; i < states; i++)
            {
                Span<double> weighted = _weighted.AsSpan(i * count, count);
                for (int j = 0; j < states; j++)
                {
                    AddScaled(weighted, _costToGo[(i * states) + j], _jacobian.AsSpan(j * count, count));
                }

                for (int j = 0; j < count; j++)
                {
                    AddScaled(_square.AsSpan(j * count, j + 1), _jacobian[(i * count) + j], weighted);
                }
            }

            _square.AsSpan(states * count).CopyTo(_curvatures.AsSpan(stage * _controls * count));
            for (int i = 0; i < states; i++)
            {
                for (int j = 0; j <= i; j++)
                {
                    _costToGo[(i * states) + j] = _costToGo[(j * states) + i] = _square[(i * count) + j];
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CarrySensitivitiesForward(Cholesky hessian)
    {
        int states = _states, count = _count, free = _free, stride = free + _size;
        (double[] now, double[] next) = (_sensitivities[0], _sensitivities[1]);
        Array.Clear(now);
        Array.Clear(_couplings);
        for (int i = 0; i < free; i++)
        {
            now[((states - free + i) * stride) + i] = 1;
        }

        for (int stage = 0, earlier = 0; stage < _shared; stage++, earlier += _controls)
        {
            for (int control = 0, index = earlier; control < _controls; control++, index++)
            {
                Span<double> row = hessian.Row(index), curvature = _curvatures.AsSpan(index * count, count);
                AddScaled(row[earlier..], _weight, curvature.Slice(states, control + 1));
                for (int i = 0; i < states; i++)
                {
                    AddScaled(_couplings.AsSpan(index * free, free), curvature[i], now.AsSpan(i * stride));
                    AddScaled(row[..earlier], _weight * curvature[i], now.AsSpan((i * stride) + free));
                }
            }

            GatherJacobian(stage);
            for (int i = 0, known = free + earlier; i < states; i++)
            {
                Span<double> row = next.AsSpan(i * stride, stride);
                row[..known].Clear();
                for (int j = 0; j < states; j++)
                {
                    AddScaled(row[..known], _jacobian[(i * count) + j], now.AsSpan(j * stride));
                }

                _jacobian.AsSpan((i * count) + states, _controls).CopyTo(row[known..]);
            }

            (now, next) = (next, now);
        }
    }

    // Takes the given steps of the controls and of the free initial states through the shared stages, and the costates
    // back. That leaves the gradient by each of them in its place.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Sweep(ReadOnlySpan<double> controls)
    {
        int states = _states, count = _count, firstFree = states - _free;
        for (int i = 0; i < states; i++)
        {
            _newton[0, i] = i < firstFree ? 0 : _freeStep[i - firstFree];
        }

        for (int stage = 0; stage < _shared; stage++)
        {
            double* rows = _newton.Stage(stage), next = _newton.Stage(stage + 1), entry = rows + (_layout.Jacobian * Width);
            for (int j = 0; j < _controls; j++)
            {
                rows[(states + j) * Width] = controls[(stage * _controls) + j];
            }

            for (int i = 0; i < states; i++)
            {
                double sum = rows[(_layout.Defects + i) * Width];
                for (int j = 0; j < count; j++, entry += Width)
                {
                    sum += *entry * rows[j * Width];
                }

                next[i * Width] = sum;
            }
        }

        Span<double> slope = stackalloc double[count];
        for (int i = 0; i < states; i++)
        {
            slope[i] = _solver.Riccati.CostToGoGradient(_shared, i);
            for (int j = 0; j < states; j++)
            {
                slope[i] += _endHessian[(i * states) + j] * _newton[_shared, j];
            }
        }

        for (int stage = _shared - 1; stage >= 0; stage--)
        {
            CarrySlopeBack(_newton.Stage(stage), slope);
            slope[states..].CopyTo(_gradient.AsSpan(stage * _controls));
        }

        slope[firstFree..states].CopyTo(_freeStep);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CarrySlopeBack(double* rows, Span<double> slope)
    {
        double* costates = rows + (_layout.Costates * Width), entry = rows + (_layout.Hessian * Width);
        for (int i = 0; i < _states; i++)
        {
            costates[i * Width] = slope[i];
        }

        for (int i = 0; i < slope.Length; i++, entry += Width)
        {
            double step = rows[i * Width], sum = rows[(_layout.RightSide + i) * Width];
            for (int j = 0; j < i; j++, entry += Width)
            {
                sum += *entry * rows[j * Width];
                slope[j] += *entry * step;
            }

            slope[i] = sum + ((*entry + _regularization[i]) * step);
        }

        entry = rows + (_layout.Jacobian * Width);
        for (int i = 0; i < _states; i++)
        {
            for (int j = 0; j < slope.Length; j++, entry += Width)
            {
                slope[j] += *entry * costates[i * Width];
            }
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
