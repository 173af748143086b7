using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// Any number of Runge-Kutta steps for a model of any size. Only the rates are differentiated: a backward pass finds
/// the weight of each point in the Lagrangian, and a forward pass chains the points' derivatives.
/// </summary>
internal sealed unsafe class ChainedShooting : IShooting
{
    private readonly KernelRunner _values;
    private readonly KernelRunner _gradient;
    private readonly KernelRunner _derivatives;
    private readonly StageLayout _layout;
    private readonly SensitivityChain _chain;
    private readonly AlignedBuffer _scratch;
    private readonly int _states;
    private readonly int _integrands;
    private readonly int _pointRows;
    private AlignedBuffer _points = new(0);
    private int _substeps;

    public ChainedShooting(RateKernels kernels, StageLayout layout)
    {
        (_values, _gradient, _derivatives) = (new(kernels.Values), new(kernels.Gradient), new(kernels.Derivatives));
        (_layout, _states) = (layout, layout.StateCount);
        _integrands = _states + 1 + layout.FirstOnStates - layout.FirstMixed;
        _pointRows = _states + 1 + _integrands;
        _chain = new SensitivityChain(kernels, layout);
        _scratch = new AlignedBuffer(((3 * _integrands) + layout.VariableCount) * StageTable.Width);
        SetSubsteps(1);
    }

    public void SetSubsteps(int substeps)
    {
        _substeps = substeps;
        int length = checked(substeps * RungeKutta.Points * _pointRows * StageTable.Width);
        _points = _points.Length < length ? new AlignedBuffer(length) : _points;
    }

    public void SetParameters(ReadOnlySpan<double> parameters)
    {
        _values.SetParameters(parameters);
        _gradient.SetParameters(parameters);
        _derivatives.SetParameters(parameters);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Evaluate(Lanes* iterate, Lanes* newton)
    {
        Lanes* totals = Integrate(iterate, newton);
        for (int i = 0; i < _integrands; i++)
        {
            int row = i < _states ? _layout.Defects + i : i == _states ? _layout.Cost : _layout.Gaps + _layout.FirstMixed
                + i - _states - 1;
            iterate[row] = totals[i];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Linearize(Lanes* iterate, Lanes* newton)
    {
        Integrate(iterate, newton);
        WeighPoints(iterate, newton);
        _chain.Begin(newton);
        for (int index = 0; index < _substeps * RungeKutta.Points; index++)
        {
            _derivatives.Run((double*)Point(index), (double*)iterate, (double*)_chain.Entries);
            _chain.Add(newton, index, 1.0 / _substeps);
        }
    }

    private Lanes* Point(int index) => (Lanes*)_points.Start + ((nint)index * _pointRows);

    /// <returns>The end states, the cost and the averages of the mixed constraints.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Lanes* Integrate(Lanes* iterate, Lanes* newton)
    {
        int states = _states, integrands = _integrands;
        Lanes* totals = (Lanes*)_scratch.Start, slopes = totals + integrands;
        Lanes share = Vector512.Create(1.0 / _substeps), step = newton[_layout.Length] * share;
        for (int i = 0; i < integrands; i++)
        {
            totals[i] = i < states ? iterate[i] : Lanes.Zero;
        }

        for (int substep = 0; substep < _substeps; substep++)
        {
            Lanes* first = Point(substep * RungeKutta.Points);
            for (int stage = 0; stage < RungeKutta.Points; stage++)
            {
                Lanes* point = first + (stage * _pointRows);
                Lanes reach = step * RungeKutta.Offsets[stage];
                for (int i = 0; i < states; i++)
                {
                    point[i] = stage == 0 ? totals[i] : first[i] + (reach * slopes[i]);
                }

                point[states] = newton[_layout.Time] + (step * (double)substep) + reach;
                _values.Run((double*)point, (double*)iterate, (double*)slopes);
                Lanes overTime = step * RungeKutta.Weights[stage], averaged = share * RungeKutta.Weights[stage];
                for (int i = 0; i < integrands; i++)
                {
                    totals[i] += (i <= states ? overTime : averaged) * slopes[i];
                }
            }
        }

        return totals;
    }

    // Reverse mode through the steps. It leaves each point's weights beside it, and the Lagrangian's gradient.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void WeighPoints(Lanes* iterate, Lanes* newton)
    {
        int states = _states, variables = _layout.VariableCount;
        Lanes* atEnd = (Lanes*)_scratch.Start + (2 * _integrands), local = atEnd + _integrands, total = newton + _layout.Gradient;
        Lanes share = Vector512.Create(1.0 / _substeps), step = newton[_layout.Length] * share;
        for (int i = 0; i < variables; i++)
        {
            total[i] = i < states ? iterate[_layout.Costates + i] : Lanes.Zero;
        }

        for (int index = (_substeps * RungeKutta.Points) - 1; index >= 0; index--)
        {
            int stage = index % RungeKutta.Points;
            bool isLast = stage == RungeKutta.Points - 1;
            Lanes* weights = Point(index) + states + 1;
            Lanes overTime = step * RungeKutta.Weights[stage], reach = step * (isLast ? 0 : RungeKutta.Offsets[stage + 1]);
            for (int i = 0; i < states; i++)
            {
                weights[i] = isLast ? overTime * (atEnd[i] = total[i]) : (overTime * atEnd[i]) + (reach * local[i]);
            }

            weights[states] = overTime;
            for (int i = states + 1; i < _integrands; i++)
            {
                weights[i] =
                    share * RungeKutta.Weights[stage] * iterate[_layout.Multipliers + _layout.FirstMixed + i - states - 1];
            }

            _gradient.Run((double*)Point(index), (double*)iterate, (double*)local);
            for (int i = 0; i < variables; i++)
            {
                total[i] += local[i];
            }
        }
    }
}
