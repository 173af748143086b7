using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// The Riccati recursion for a problem of any size, with vectors along the rows of each stage's matrices.
/// After elimination a stage's square matrix holds the cost-to-go Hessian in its state rows and, in each control's row,
/// that control's gains on the variables before it. Entries that belong to neither are zero.
/// </summary>
internal sealed unsafe class DenseRiccati : IRiccati
{
    private const int Width = StageTable.Width;
    private readonly StageLayout _layout;
    private readonly StageTable _newton;
    private readonly AlignedBuffer _stages;
    private readonly AlignedBuffer _scratch;
    private readonly FreeStart _start;
    private readonly int _states;
    private readonly int _count;
    private readonly int _vectors;
    private readonly int _stateVectors;
    private readonly int _stride;
    private readonly int _stageLength;

    public DenseRiccati(StageLayout layout, StageTable newton, int capacity)
    {
        (_layout, _newton, _states, _count) = (layout, newton, layout.StateCount, layout.VariableCount);
        (_vectors, _stateVectors) = (StageTable.BlocksFor(_count), StageTable.BlocksFor(_states));
        _stride = _vectors * Width;
        _stageLength = (_stride + _states + 2) * _stride;
        _stages = new AlignedBuffer(checked((capacity + 1) * _stageLength));
        _scratch = new AlignedBuffer((_stride + 2) * _stride);
        _start = new FreeStart(layout.FreeStates);
    }

    public bool FactorAndSolve(int intervals, ReadOnlySpan<double> regularization)
    {
        if (!FactorBack(0, intervals, regularization))
        {
            return false;
        }

        for (int i = 0, first = _states - _layout.FreeStates; i < _layout.FreeStates; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                _start.Hessian[i, j] = Square(0)[((first + i) * _stride) + first + j];
            }
        }

        if (!_start.Factor())
        {
            return false;
        }

        SweepFromStart(intervals);
        return true;
    }

    public void Solve(int intervals)
    {
        SweepBack(0, intervals);
        SweepFromStart(intervals);
    }

    public bool FactorBack(int first, int intervals, ReadOnlySpan<double> regularization)
    {
        for (int stage = intervals; stage >= first; stage--)
        {
            GatherHessian(stage, stage == intervals ? _states : _count, regularization);
            if (stage < intervals && !Eliminate(stage))
            {
                return false;
            }

            Symmetrize(Square(stage));
            CarryBack(stage, intervals);
        }

        return true;
    }

    public void SweepBack(int first, int intervals)
    {
        for (int stage = intervals; stage >= first; stage--)
        {
            CarryBack(stage, intervals);
        }
    }

    public double CostToGoHessian(int stage, int row, int column) => Square(stage)[(row * _stride) + column];

    public double CostToGoGradient(int stage, int state) => Gradient(stage)[state];

    private double* Square(int stage) => _stages.Start + ((nint)stage * _stageLength);

    private double* Jacobian(int stage) => Square(stage) + (_stride * _stride);

    // The cost-to-go gradient, then each control's eliminated right side.
    private double* Gradient(int stage) => Jacobian(stage) + (_states * _stride);

    private double* InversePivots(int stage) => Gradient(stage) + _stride;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void GatherHessian(int stage, int size, ReadOnlySpan<double> regularization)
    {
        double* square = Square(stage), entry = _newton.Stage(stage) + (_layout.Hessian * Width);
        new Span<double>(square + (size * _stride), (_stride - size) * _stride).Clear();
        for (int i = 0; i < size; i++, square += _stride)
        {
            // The vectors beyond the diagonal's are overwritten before they are read.
            ((Lanes*)square)[i / Width] = default;
            for (int j = 0; j <= i; j++, entry += Width)
            {
                square[j] = *entry;
            }

            square[i] += regularization[i];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Eliminate(int stage)
    {
        int stride = _stride, count = _count;
        double* square = Square(stage), jacobian = Jacobian(stage), weighted = _scratch.Start;
        double* entry = _newton.Stage(stage) + (_layout.Jacobian * Width);
        for (double* row = jacobian; row < jacobian + (_states * stride); row += stride)
        {
            for (int j = 0; j < count; j++, entry += Width)
            {
                row[j] = *entry;
            }
        }

        new Span<double>(weighted, stride * stride).Clear();
        DenseRows.AddProduct(weighted, Square(stage + 1), jacobian, _states, _states, _vectors, lowerOnly: false);
        DenseRows.AddProduct(square, jacobian, weighted, count, _states, _vectors, lowerOnly: true);
        return EliminateControls(stage);
    }

    // The controls' rows go one by one. Their effect on the states' rows is then a single product.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool EliminateControls(int stage)
    {
        int stride = _stride, states = _states;
        double* square = Square(stage), couplings = _scratch.Start;
        for (int control = _count - 1; control >= states; control--)
        {
            double* row = square + (control * stride), coupling = couplings + ((control - states) * stride);
            double inverse = InversePivots(stage)[control] = 1 / row[control];
            if (inverse is not (> 0 and < double.PositiveInfinity))
            {
                return false;
            }

            new Span<double>(row + control, stride - control).Clear();
            for (int i = states; i < control; i++)
            {
                DenseRows.AddScaled(square + (i * stride), -row[i] * inverse, row, (i / Width) + 1);
            }

            for (int v = 0; v < _vectors; v++)
            {
                ((Lanes*)coupling)[v] = -((Lanes*)row)[v] & StageTable.Before(v, states);
                ((Lanes*)row)[v] *= inverse;
            }
        }

        DenseRows.AddProduct(square, couplings, square + (states * stride), states, _count - states, _vectors, lowerOnly: true);
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Symmetrize(double* square)
    {
        int stride = _stride, states = _states;
        for (int i = 0; i < states; i++)
        {
            double* row = square + (i * stride);
            for (int v = states / Width; v < _vectors; v++)
            {
                ((Lanes*)row)[v] &= StageTable.Before(v, states);
            }

            double* mirrored = row + stride + i;
            for (int j = i + 1; j < states; j++, mirrored += stride)
            {
                row[j] = *mirrored;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CarryBack(int stage, int intervals)
    {
        double* gradient = Gradient(stage), ahead = _scratch.Start, defects = ahead + _stride, rows = _newton.Stage(stage);
        for (int j = 0; j < _stride; j++)
        {
            gradient[j] = j < (stage < intervals ? _count : _states) ? rows[(_layout.RightSide + j) * Width] : 0;
        }

        if (stage == intervals)
        {
            return;
        }

        new Span<double>(Gradient(stage + 1), _stride).CopyTo(new Span<double>(ahead, _stride));
        for (int i = 0; i < _states; i++)
        {
            defects[i] = rows[(_layout.Defects + i) * Width];
        }

        DenseRows.AddCombination(ahead, defects, Square(stage + 1), _states, _vectors, _stateVectors);
        DenseRows.AddCombination(gradient, ahead, Jacobian(stage), _states, _vectors, _vectors);
        for (int control = _count - 1; control >= _states; control--)
        {
            DenseRows.AddScaled(gradient, -gradient[control], Square(stage) + (control * _stride), _vectors);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SweepFromStart(int intervals)
    {
        int firstFree = _states - _layout.FreeStates;
        new Span<double>(Gradient(0) + firstFree, _layout.FreeStates).CopyTo(_start.Vector);
        _start.Solve();
        for (int i = 0; i < _states; i++)
        {
            _newton[0, i] = i < firstFree ? 0 : _start.Vector[i - firstFree];
        }

        SweepForward(0, intervals);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SweepForward(int first, int intervals)
    {
        double* step = _scratch.Start, next = step + _stride, costates = next + _stride;
        new Span<double>(step, 2 * _stride).Clear();
        for (int i = 0; i < _states; i++)
        {
            step[i] = _newton[first, i];
        }

        for (int stage = first; stage < intervals; stage++)
        {
            for (int control = _states; control < _count; control++)
            {
                double feedback = DenseRows.Dot(Square(stage) + (control * _stride), step, _vectors);
                _newton[stage, control] = step[control] =
                    -((Gradient(stage)[control] * InversePivots(stage)[control]) + feedback);
            }

            for (int i = 0; i < _states; i++)
            {
                double moved = DenseRows.Dot(Jacobian(stage) + (i * _stride), step, _vectors);
                _newton[stage + 1, i] = next[i] = _newton[stage, _layout.Defects + i] + moved;
            }

            new Span<double>(Gradient(stage + 1), _stride).CopyTo(new Span<double>(costates, _stride));
            DenseRows.AddCombination(costates, next, Square(stage + 1), _states, _vectors, _stateVectors);
            for (int i = 0; i < _states; i++)
            {
                _newton[stage, _layout.Costates + i] = costates[i];
            }

            double* swap = step;
            step = next;
            next = swap;
        }
    }
}
