using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// Any number of Radau IIA steps, which are stable however fast the rates are. The derivatives are exact for the lengths that
/// <see cref="ImplicitSteps"/> chose. They come from <see cref="StageEquations"/> by the implicit function theorem: a
/// backward pass finds the weight of each point in the Lagrangian, and a forward pass chains the points' derivatives.
/// </summary>
internal sealed unsafe class ImplicitShooting : IShooting
{
    private readonly ButcherTableau _tableau = ButcherTableau.RadauIIA;
    private readonly RateKernels _kernels;
    private readonly KernelRunner _gradient;
    private readonly StageLayout _layout;
    private readonly ImplicitSteps _steps;
    private readonly StageEquations _equations;
    private readonly AlignedBuffer _scratch;
    private readonly int _states;
    private readonly int _stages;
    private readonly int _mixed;

    // This holds the stages' adjoints in the backward pass, and their derivatives by the variables in the forward one.
    private readonly Lanes* _sides;
    private readonly Lanes* _row;

    public ImplicitShooting(RateKernels kernels, SaturationKernels saturations, StageLayout layout)
    {
        _kernels = kernels;
        _gradient = new KernelRunner(kernels.Gradient);
        _layout = layout;
        _steps = new ImplicitSteps(_tableau, kernels, saturations, layout);
        _equations = _steps.Equations;
        _states = layout.StateCount;
        _stages = _tableau.Stages;
        _mixed = layout.MixedCount;
        _scratch = new AlignedBuffer((_equations.Size + 1) * layout.VariableCount * StageTable.Width);
        _row = (Lanes*)_scratch.Start;
        _sides = _row + layout.VariableCount;
    }

    public void Configure(int substeps, double startTime)
    {
        _steps.Substeps = substeps;
        _steps.StartTime = startTime;
    }

    public void SetParameters(ReadOnlySpan<double> parameters)
    {
        _steps.SetParameters(parameters);
        _gradient.SetParameters(parameters);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Evaluate(Lanes* iterate, Lanes* newton)
    {
        _steps.Integrate(iterate, newton);
        new Span<Lanes>(_steps.Totals, _states).CopyTo(new Span<Lanes>(iterate + _layout.Defects, _states));
        iterate[_layout.Cost] = _steps.Totals[_states];
        for (int j = 0; j < _mixed; j++)
        {
            iterate[_layout.Gaps + _layout.FirstMixed + j] = _steps.Totals[_states + 1 + j];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Linearize(Lanes* iterate, Lanes* newton)
    {
        _steps.Integrate(iterate, newton);
        for (int i = 0; i < _layout.VariableCount; i++)
        {
            newton[_layout.Gradient + i] = i < _states ? iterate[_layout.Costates + i] : Lanes.Zero;
        }

        for (int substep = _steps.Count - 1; substep >= 0; substep--)
        {
            PropagateAdjoints(substep, iterate, newton);
        }

        SensitivityChain.Begin(_layout, newton);
        for (int substep = 0; substep < _steps.Count; substep++)
        {
            PropagateSensitivities(substep, iterate, newton);
            for (int stage = 0; stage < _stages; stage++)
            {
                AddSlopes(stage, _steps.Share(substep), newton);
                AddCurvature(stage, newton + _layout.Hessian);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Lanes* Sensitivity(int state, int stage) => _sides + (((state * _stages) + stage) * _layout.VariableCount);

    // The stages' adjoints ν solve M' ν = r, where r is the gradient of the step's integrals, plus the adjoint at the step's
    // end in the last stage. The rates at point j then weigh h Σ_i a_ij ν_i, and the adjoint at the step's start is Σ_i ν_i.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void PropagateAdjoints(int substep, Lanes* iterate, Lanes* newton)
    {
        Lanes* gradient = newton + _layout.Gradient;
        Lanes step = newton[_layout.Length] * _steps.Share(substep);
        for (int stage = 0; stage < _stages; stage++)
        {
            Lanes* weights = _steps.Point(substep, stage) + _states + 1;
            new Span<Lanes>(weights, _states).Clear();
            weights[_states] = step * _tableau.Weights[stage];
            for (int j = 0; j < _mixed; j++)
            {
                weights[_states + 1 + j] =
                    iterate[_layout.Multipliers + _layout.FirstMixed + j] * (_steps.Share(substep) * _tableau.Weights[stage]);
            }

            _gradient.Run((double*)_steps.Point(substep, stage), (double*)iterate, (double*)_row);
            for (int i = 0; i < _states; i++)
            {
                _sides[(i * _stages) + stage] = stage == _stages - 1 ? _row[i] + gradient[i] : _row[i];
            }
        }

        _equations.Factor(step, _steps.Point(substep, 0), iterate);
        LaneLu.SolveTransposed(_equations.Factors, _equations.Size, _sides);
        new Span<Lanes>(gradient, _states).Clear();
        for (int stage = 0; stage < _stages; stage++)
        {
            Lanes* weights = _steps.Point(substep, stage) + _states + 1;
            for (int i = 0; i < _states; i++)
            {
                gradient[i] += _sides[(i * _stages) + stage];
                for (int equation = 0; equation < _stages; equation++)
                {
                    weights[i] += step * _tableau.Coefficients[equation][stage] * _sides[(i * _stages) + equation];
                }
            }

            _gradient.Run((double*)_steps.Point(substep, stage), (double*)iterate, (double*)_row);
            for (int i = _states; i < _layout.VariableCount; i++)
            {
                gradient[i] += _row[i];
            }
        }
    }

    // The stages' derivatives Z solve M Z = R, where stage i of R is the Jacobian so far plus h Σ_j a_ij ∂f(Y_j)/∂u.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void PropagateSensitivities(int substep, Lanes* iterate, Lanes* newton)
    {
        int count = _layout.VariableCount;
        Lanes* jacobian = newton + _layout.Jacobian;
        Lanes step = newton[_layout.Length] * _steps.Share(substep);
        _equations.Factor(step, _steps.Point(substep, 0), iterate);
        for (int i = 0; i < _states; i++)
        {
            for (int equation = 0; equation < _stages; equation++)
            {
                Lanes* side = Sensitivity(i, equation);
                new Span<Lanes>(jacobian + (i * count), count).CopyTo(new Span<Lanes>(side, count));
                for (int entry = _kernels.Starts[i]; entry < _kernels.Starts[i + 1]; entry++)
                {
                    int column = _kernels.Columns[entry];
                    for (int stage = 0; column >= _states && stage < _stages; stage++)
                    {
                        side[column] += step * _tableau.Coefficients[equation][stage] * _equations.EntriesAt(stage)[entry];
                    }
                }
            }
        }

        LaneLu.Solve(_equations.Factors, _equations.Size, _sides, count);
        for (int i = 0; i < _states; i++)
        {
            new Span<Lanes>(Sensitivity(i, _stages - 1), count).CopyTo(new Span<Lanes>(jacobian + (i * count), count));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddSlopes(int stage, Lanes share, Lanes* newton)
    {
        StageLayout layout = _layout;
        for (int constraint = layout.FirstMixed; constraint < layout.FirstOnStates; constraint++)
        {
            ChainRow(_states + constraint - layout.FirstMixed, stage);
            for (int entry = layout.SlopeStarts[constraint]; entry < layout.SlopeStarts[constraint + 1]; entry++)
            {
                newton[layout.Slopes + entry] += _row[layout.SlopeVariables[entry]] * (share * _tableau.Weights[stage]);
            }
        }
    }

    // Adds the lower triangle of Z' H Z to the Hessian. A control's row of Z is that of the identity.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddCurvature(int stage, Lanes* hessian)
    {
        int count = _layout.VariableCount;
        for (int variable = 0; variable < count; variable++)
        {
            int row = _states + _mixed + variable;
            if (_kernels.Starts[row] == _kernels.Starts[row + 1])
            {
                continue;
            }

            ChainRow(row, stage);
            if (variable >= _states)
            {
                AddScaled(hessian + Dense.Triangle(variable, 0), Lanes.One, _row, variable + 1);
                continue;
            }

            for (int i = 0; i < count; i++)
            {
                AddScaled(hessian + Dense.Triangle(i, 0), Sensitivity(variable, stage)[i], _row, i + 1);
            }
        }
    }

    // Multiplies one sparse row of a stage's derivatives by that stage's Z.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void ChainRow(int row, int stage)
    {
        Lanes* entries = _equations.EntriesAt(stage);
        new Span<Lanes>(_row, _layout.VariableCount).Clear();
        for (int entry = _kernels.Starts[row]; entry < _kernels.Starts[row + 1]; entry++)
        {
            int variable = _kernels.Columns[entry];
            if (variable < _states)
            {
                AddScaled(_row, entries[entry], Sensitivity(variable, stage), _layout.VariableCount);
            }
            else
            {
                _row[variable] += entries[entry];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddScaled(Lanes* target, Lanes factor, Lanes* source, int length)
    {
        for (int j = 0; j < length; j++)
        {
            target[j] = Vector512.MultiplyAddEstimate(factor, source[j], target[j]);
        }
    }
}
