using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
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
    private readonly int _states;
    private readonly int _count;
    private readonly int _vectors;
    private readonly int _stateVectors;
    private readonly int _stride;
    private readonly int _stageLength;

    public DenseRiccati(StageLayout layout, StageTable newton, int capacity)
    {
        _layout = layout;
        _newton = newton;
        _states = layout.StateCount;
        _count = layout.VariableCount;
        _vectors = StageTable.BlocksFor(_count);
        _stateVectors = StageTable.BlocksFor(_states);
        _stride = _vectors * Width;

        // A stage holds its square matrix, its Jacobian, its gradient and its inverse pivots.
        _stageLength = (_stride + _states + 2) * _stride;
        _stages = new AlignedBuffer(checked((capacity + 1) * _stageLength));
        _scratch = new AlignedBuffer((_stride + 2) * _stride);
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

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Span<double> Row(double* start) => new(start, _stride);

    private double* Square(int stage) => _stages.Start + ((nint)stage * _stageLength);

    private double* Jacobian(int stage) => Square(stage) + (_stride * _stride);

    // This row holds the cost-to-go gradient, then each control's eliminated right side.
    private double* Gradient(int stage) => Jacobian(stage) + (_states * _stride);

    private double* InversePivots(int stage) => Gradient(stage) + _stride;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void GatherHessian(int stage, int size, ReadOnlySpan<double> regularization)
    {
        double* square = Square(stage);
        double* entry = _newton.Stage(stage) + (_layout.Hessian * Width);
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

    // Adds J' P J to the stage's Hessian, and eliminates the controls.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool Eliminate(int stage)
    {
        int stride = _stride;
        int count = _count;
        double* square = Square(stage);
        double* jacobian = Jacobian(stage);
        double* weighted = _scratch.Start;
        double* entry = _newton.Stage(stage) + (_layout.Jacobian * Width);
        for (double* row = jacobian; row < jacobian + (_states * stride); row += stride)
        {
            for (int j = 0; j < count; j++, entry += Width)
            {
                row[j] = *entry;
            }
        }

        new Span<double>(weighted, stride * stride).Clear();
        PaddedRows.AddProduct(weighted, Square(stage + 1), jacobian, _states, _states, _vectors, lowerOnly: false);
        PaddedRows.AddProduct(square, jacobian, weighted, count, _states, _vectors, lowerOnly: true);
        return EliminateControls(stage);
    }

    // The controls' rows go one by one. Their effect on the states' rows is then a single product.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private bool EliminateControls(int stage)
    {
        int stride = _stride;
        int states = _states;
        double* square = Square(stage);
        double* couplings = _scratch.Start;
        for (int control = _count - 1; control >= states; control--)
        {
            double* row = square + (control * stride);
            double* coupling = couplings + ((control - states) * stride);
            double inverse = 1 / row[control];
            InversePivots(stage)[control] = inverse;
            if (inverse is not (> 0 and < double.PositiveInfinity))
            {
                return false;
            }

            new Span<double>(row + control, stride - control).Clear();
            for (int i = states; i < control; i++)
            {
                Dense.AddScaled(new Span<double>(square + (i * stride), ((i / Width) + 1) * Width), -row[i] * inverse, Row(row));
            }

            for (int v = 0; v < _vectors; v++)
            {
                ((Lanes*)coupling)[v] = -((Lanes*)row)[v] & StageTable.Before(v, states);
                ((Lanes*)row)[v] *= inverse;
            }
        }

        PaddedRows.AddProduct(square, couplings, square + (states * stride), states, _count - states, _vectors, lowerOnly: true);
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Symmetrize(double* square)
    {
        int stride = _stride;
        int states = _states;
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

    // Forms r + J' (p + P d), and eliminates the controls from it.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CarryBack(int stage, int intervals)
    {
        double* gradient = Gradient(stage);
        double* ahead = _scratch.Start;
        double* defects = ahead + _stride;
        double* rows = _newton.Stage(stage);
        int variables = stage < intervals ? _count : _states;
        for (int j = 0; j < _stride; j++)
        {
            gradient[j] = j < variables ? rows[(_layout.RightSide + j) * Width] : 0;
        }

        if (stage == intervals)
        {
            return;
        }

        Row(Gradient(stage + 1)).CopyTo(Row(ahead));
        for (int i = 0; i < _states; i++)
        {
            defects[i] = rows[(_layout.Defects + i) * Width];
        }

        PaddedRows.AddCombination(ahead, defects, Square(stage + 1), _states, _vectors, _stateVectors);
        PaddedRows.AddCombination(gradient, ahead, Jacobian(stage), _states, _vectors, _vectors);
        for (int control = _count - 1; control >= _states; control--)
        {
            Dense.AddScaled(Row(gradient), -gradient[control], Row(Square(stage) + (control * _stride)));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SweepForward(int first, int intervals)
    {
        double* step = _scratch.Start;
        double* next = step + _stride;
        double* costates = next + _stride;
        new Span<double>(step, 2 * _stride).Clear();
        for (int i = 0; i < _states; i++)
        {
            step[i] = _newton[first, i];
        }

        for (int stage = first; stage < intervals; stage++)
        {
            for (int control = _states; control < _count; control++)
            {
                double feedback = Dense.Dot(Row(Square(stage) + (control * _stride)), Row(step));
                step[control] = -((Gradient(stage)[control] * InversePivots(stage)[control]) + feedback);
                _newton[stage, control] = step[control];
            }

            for (int i = 0; i < _states; i++)
            {
                double moved = Dense.Dot(Row(Jacobian(stage) + (i * _stride)), Row(step));
                next[i] = _newton[stage, _layout.Defects + i] + moved;
                _newton[stage + 1, i] = next[i];
            }

            Row(Gradient(stage + 1)).CopyTo(Row(costates));
            PaddedRows.AddCombination(costates, next, Square(stage + 1), _states, _vectors, _stateVectors);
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
