using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// The equations Y_i = x + h Σ_j a_ij f(Y_j) of one implicit step, for a block, and Newton's method for them. Their matrix M
/// has the blocks δ_ij I - h a_ij J_j, with J_j the Jacobian of the rates at Y_j. Unknowns are ordered by state, then by stage.
/// </summary>
internal sealed unsafe class StageEquations
{
    // Convergence is quadratic, so a correction of this relative size leaves an error near that of rounding.
    private const double Tolerance = 1e-7;

    // A correction below this share of the largest state may be nothing but that state's rounding.
    private const double RoundingShare = 1e-14;

    // Three or four iterations are usual. A stage that crosses a saturation needs up to ten more.
    private const int MaxIterations = 40;

    private readonly ButcherTableau _tableau;
    private readonly RateKernels _kernels;
    private readonly KernelRunner _values;
    private readonly KernelRunner _derivatives;
    private readonly SaturationLimits _limits;
    private readonly AlignedBuffer _memory;
    private readonly int _states;
    private readonly int _stages;
    private readonly int _integrands;
    private readonly Lanes* _slopes;
    private readonly Lanes* _entries;
    private readonly Lanes* _correction;
    private readonly Lanes* _trial;

    public StageEquations(ButcherTableau tableau, RateKernels kernels, SaturationLimits limits, StageLayout layout)
    {
        _tableau = tableau;
        _kernels = kernels;
        _values = new KernelRunner(kernels.Values);
        _derivatives = new KernelRunner(kernels.Derivatives);
        _limits = limits;
        _states = layout.StateCount;
        _stages = tableau.Stages;
        _integrands = _states + 1 + layout.MixedCount;
        Size = _states * _stages;
        PointRows = _states + 1 + _integrands;
        int rows = (Size * (Size + 1)) + (_stages * (_integrands + kernels.Columns.Length)) + PointRows;
        _memory = new AlignedBuffer(checked(rows * StageTable.Width));
        _slopes = Factors + (Size * Size);
        _entries = _slopes + (_stages * _integrands);
        _correction = _entries + (_stages * kernels.Columns.Length);
        _trial = _correction + Size;
    }

    /// <summary>The number of unknowns.</summary>
    public int Size { get; }

    /// <summary>The length of a stage's point: its states, its time and a weight for each integrand.</summary>
    public int PointRows { get; }

    /// <summary>The factors of M, as the last call of <see cref="Factor"/> left them.</summary>
    public Lanes* Factors => (Lanes*)_memory.Start;

    /// <summary>The integrands at a stage, as the last call of <see cref="Solve"/> left them.</summary>
    public Lanes* SlopesAt(int stage) => _slopes + (stage * _integrands);

    /// <summary>The entries of <see cref="RateKernels.Derivatives"/> at a stage.</summary>
    public Lanes* EntriesAt(int stage) => _entries + (stage * _kernels.Columns.Length);

    public void SetParameters(ReadOnlySpan<double> parameters)
    {
        _values.SetParameters(parameters);
        _derivatives.SetParameters(parameters);
    }

    /// <summary>Finds the states of the stages' points, whose times must be set. A lane that fails gets NaN.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Solve(Lanes* start, Lanes step, Lanes* points, Lanes* iterate)
    {
        Lanes largest = default;
        for (int i = 0; i < _states; i++)
        {
            largest = Vector512.MaxNative(largest, Vector512.Abs(start[i]));
            for (int stage = 0; stage < _stages; stage++)
            {
                points[(stage * PointRows) + i] = start[i];
            }
        }

        Lanes isMoving = Lanes.AllBitsSet;
        for (int iteration = 0; iteration < MaxIterations && isMoving.AsInt64() != Vector512<long>.Zero; iteration++)
        {
            EvaluateSlopes(points, iterate);
            Factor(step, points, iterate);
            SetResiduals(start, step, points);
            LaneLu.Solve(Factors, Size, _correction, columns: 1);
            isMoving = Lanes.Zero;
            for (int stage = 0; stage < _stages; stage++)
            {
                isMoving |= Correct(stage, points + (stage * PointRows), iterate, largest * RoundingShare);
            }
        }

        // A double with all bits set is a NaN.
        for (int i = 0; i < _states; i++)
        {
            points[((_stages - 1) * PointRows) + i] |= isMoving;
        }

        EvaluateSlopes(points, iterate);
    }

    /// <summary>Evaluates the derivatives at the stages' points, and factors M.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Factor(Lanes step, Lanes* points, Lanes* iterate)
    {
        int[] starts = _kernels.Starts;
        int[] columns = _kernels.Columns;
        Lanes* matrix = Factors;
        new Span<Lanes>(matrix, Size * Size).Clear();
        for (int stage = 0; stage < _stages; stage++)
        {
            Lanes* entries = EntriesAt(stage);
            _derivatives.Run((double*)(points + (stage * PointRows)), (double*)iterate, (double*)entries);
            for (int equation = 0; equation < _stages; equation++)
            {
                Lanes factor = step * -_tableau.Coefficients[equation][stage];
                for (int i = 0; i < _states; i++)
                {
                    Lanes* row = matrix + (((i * _stages) + equation) * Size) + stage;
                    for (int entry = starts[i]; entry < starts[i + 1] && columns[entry] < _states; entry++)
                    {
                        row[columns[entry] * _stages] = factor * entries[entry];
                    }
                }
            }
        }

        for (int k = 0; k < Size; k++)
        {
            matrix[k * (Size + 1)] += Lanes.One;
        }

        LaneLu.Factor(matrix, Size);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void EvaluateSlopes(Lanes* points, Lanes* iterate)
    {
        for (int stage = 0; stage < _stages; stage++)
        {
            _values.Run((double*)(points + (stage * PointRows)), (double*)iterate, (double*)SlopesAt(stage));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SetResiduals(Lanes* start, Lanes step, Lanes* points)
    {
        for (int equation = 0; equation < _stages; equation++)
        {
            double[] coefficients = _tableau.Coefficients[equation];
            for (int i = 0; i < _states; i++)
            {
                Lanes slope = default;
                for (int stage = 0; stage < _stages; stage++)
                {
                    slope += SlopesAt(stage)[i] * coefficients[stage];
                }

                _correction[(i * _stages) + equation] = start[i] - points[(equation * PointRows) + i] + (step * slope);
            }
        }
    }

    /// <returns>All bits set in the lanes that have not converged.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Lanes Correct(int stage, Lanes* point, Lanes* iterate, Lanes rounding)
    {
        for (int i = 0; i < _states; i++)
        {
            _trial[i] = point[i] + _correction[(i * _stages) + stage];
        }

        _trial[_states] = point[_states];
        Lanes length = _limits.SafeShare(point, _trial, iterate);
        Lanes isMoving = default;
        for (int i = 0; i < _states; i++)
        {
            Lanes correction = _correction[(i * _stages) + stage];
            point[i] += length * correction;
            isMoving |= Vector512.GreaterThan(Vector512.Abs(correction), (Vector512.Abs(point[i]) * Tolerance) + rounding);
        }

        return isMoving;
    }
}
