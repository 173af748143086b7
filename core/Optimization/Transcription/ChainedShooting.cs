using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// Any number of Runge-Kutta steps for a model of any size. Only the rates are differentiated: a backward pass finds
/// the weight of each point in the Lagrangian, and a forward pass chains the points' derivatives.
/// </summary>
internal sealed unsafe class ChainedShooting : IShooting
{
    private readonly ButcherTableau _tableau = ButcherTableau.RK4;
    private readonly KernelRunner _values;
    private readonly KernelRunner _gradient;
    private readonly KernelRunner _derivatives;
    private readonly StageLayout _layout;
    private readonly SensitivityChain _chain;
    private readonly AlignedBuffer _scratch;
    private readonly int _states;
    private readonly int _mixed;
    private readonly int _integrands;
    private readonly int _pointRows;

    // Each Runge-Kutta point holds its states, its time and a weight for each integrand, as the kernels read them.
    private AlignedBuffer _points = new(0);
    private int _substeps;

    // A step is this share of its interval.
    private double _share;

    public ChainedShooting(RateKernels kernels, StageLayout layout)
    {
        _values = new KernelRunner(kernels.Values);
        _gradient = new KernelRunner(kernels.Gradient);
        _derivatives = new KernelRunner(kernels.Derivatives);
        _layout = layout;
        _chain = new SensitivityChain(kernels, layout);
        _states = layout.StateCount;
        _mixed = layout.MixedCount;
        _integrands = _states + 1 + _mixed;
        _pointRows = _states + 1 + _integrands;

        // The forward and the backward pass use this space in turn.
        int rows = Math.Max(2 * _integrands, _states + layout.VariableCount);
        _scratch = new AlignedBuffer(rows * StageTable.Width);
        SetSubsteps(1);
    }

    public void SetSubsteps(int substeps)
    {
        _substeps = substeps;
        _share = 1.0 / substeps;

        // A spare point takes what the last stage writes for its successor.
        int length = checked(((substeps * _tableau.Stages) + 1) * _pointRows * StageTable.Width);
        if (_points.Length < length)
        {
            _points = new AlignedBuffer(length);
        }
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
        for (int i = 0; i < _states; i++)
        {
            iterate[_layout.Defects + i] = totals[i];
        }

        iterate[_layout.Cost] = totals[_states];
        for (int j = 0; j < _mixed; j++)
        {
            iterate[_layout.Gaps + _layout.FirstMixed + j] = totals[_states + 1 + j] * _share;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Linearize(Lanes* iterate, Lanes* newton)
    {
        Integrate(iterate, newton);
        PropagateAdjoints(iterate, newton);
        SensitivityChain.Begin(_layout, newton);
        for (int substep = 0; substep < _substeps; substep++)
        {
            for (int stage = 0; stage < _tableau.Stages; stage++)
            {
                _derivatives.Run((double*)Point(substep, stage), (double*)iterate, (double*)_chain.Entries);
                _chain.Add(newton, substep, stage, _share);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Lanes* Point(int substep, int stage) =>
        (Lanes*)_points.Start + ((((nint)substep * _tableau.Stages) + stage) * _pointRows);

    /// <summary>
    /// This repeats <see cref="RungeKutta.Step"/> for a subdiagonal tableau, in one pass over the states for each stage. With
    /// the general step, a whole solve of a small model with substeps takes 1.04 times as long.
    /// </summary>
    /// <returns>The end states, the cost, and for each mixed constraint the sum of its averages over the steps.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Lanes* Integrate(Lanes* iterate, Lanes* newton)
    {
        int states = _states;
        int integrands = _integrands;
        Lanes* totals = (Lanes*)_scratch.Start;
        Lanes* slopes = totals + integrands;
        Lanes step = newton[_layout.Length] * _share;
        for (int i = 0; i < integrands; i++)
        {
            totals[i] = i < states ? iterate[i] : Lanes.Zero;
        }

        double[] nodes = _tableau.Nodes;
        double[] weights = _tableau.Weights;
        Lanes* point = Point(0, 0);
        for (int substep = 0; substep < _substeps; substep++)
        {
            Lanes* first = point;
            for (int i = 0; i < states; i++)
            {
                first[i] = totals[i];
            }

            for (int stage = 0; stage < weights.Length; stage++)
            {
                point[states] = newton[_layout.Time] + (step * (double)substep) + (step * nodes[stage]);
                _values.Run((double*)point, (double*)iterate, (double*)slopes);
                point += _pointRows;
                Lanes toEnd = step * weights[stage];
                Lanes toNext = step * _tableau.Subdiagonal(stage);
                for (int i = 0; i < states; i++)
                {
                    Lanes slope = slopes[i];
                    totals[i] += toEnd * slope;
                    point[i] = first[i] + (toNext * slope);
                }

                totals[states] += toEnd * slopes[states];
                for (int i = states + 1; i < integrands; i++)
                {
                    totals[i] += slopes[i] * weights[stage];
                }
            }
        }

        return totals;
    }

    // This is reverse-mode differentiation through the steps. With λ the adjoint at a step's end and ν the gradient at the
    // next point, the rates at point i weigh h (b_i λ + a ν), where a is on the tableau's subdiagonal. It leaves each point's
    // weights beside it, and the Lagrangian's gradient in the Newton table.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void PropagateAdjoints(Lanes* iterate, Lanes* newton)
    {
        int states = _states;
        int variables = _layout.VariableCount;
        Lanes* atEnd = (Lanes*)_scratch.Start;
        Lanes* atPoint = atEnd + states;
        Lanes* gradient = newton + _layout.Gradient;
        Lanes* multipliers = iterate + _layout.Multipliers + _layout.FirstMixed;
        Lanes step = newton[_layout.Length] * _share;
        for (int i = 0; i < variables; i++)
        {
            gradient[i] = i < states ? iterate[_layout.Costates + i] : Lanes.Zero;
        }

        for (int substep = _substeps - 1; substep >= 0; substep--)
        {
            for (int i = 0; i < states; i++)
            {
                atEnd[i] = gradient[i];
                atPoint[i] = Lanes.Zero;
            }

            Lanes* point = Point(substep, _tableau.Stages - 1);
            for (int stage = _tableau.Stages - 1; stage >= 0; stage--, point -= _pointRows)
            {
                Lanes* weights = point + states + 1;
                Lanes toEnd = step * _tableau.Weights[stage];
                Lanes toNext = step * _tableau.Subdiagonal(stage);
                for (int i = 0; i < states; i++)
                {
                    weights[i] = (toEnd * atEnd[i]) + (toNext * atPoint[i]);
                }

                weights[states] = toEnd;
                for (int j = 0; j < _mixed; j++)
                {
                    weights[states + 1 + j] = _share * _tableau.Weights[stage] * multipliers[j];
                }

                _gradient.Run((double*)point, (double*)iterate, (double*)atPoint);
                for (int i = 0; i < variables; i++)
                {
                    gradient[i] += atPoint[i];
                }
            }
        }
    }
}
