using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// Chains the sparse derivatives at successive Runge-Kutta points into an interval's Jacobian and Hessian.
/// With Y the derivative of a point by the interval's variables, the Hessian is the sum of Y' H Y over the points.
/// </summary>
internal sealed unsafe class SensitivityChain
{
    private readonly StageLayout _layout;
    private readonly int[] _starts;
    private readonly int[] _columns;
    private readonly ChainPattern[] _patterns;
    private readonly int _firstHessianRow;
    private readonly AlignedBuffer _memory;

    // Four square matrices, each a Y. Outside the present point's pattern, the last two hold leftovers.
    private readonly Lanes* _identity;
    private readonly Lanes* _atStep;
    private readonly Lanes* _atOddPoint;
    private readonly Lanes* _atEvenPoint;

    // One row, which its user leaves zero.
    private readonly Lanes* _product;

    public SensitivityChain(RateKernels kernels, StageLayout layout)
    {
        (_layout, _starts, _columns, _patterns) = (layout, kernels.Starts, kernels.Columns, kernels.Patterns);
        int count = layout.VariableCount, square = count * count;
        _firstHessianRow = _starts.Length - 1 - count;
        _memory = new AlignedBuffer((_columns.Length + (4 * square) + count) * StageTable.Width);
        _identity = Entries + _columns.Length;
        _atStep = _identity + square;
        _atOddPoint = _atStep + square;
        _atEvenPoint = _atOddPoint + square;
        _product = _atEvenPoint + square;
        for (int diagonal = 0; diagonal < square; diagonal += count + 1)
        {
            _identity[diagonal] = _atStep[diagonal] = _atOddPoint[diagonal] = _atEvenPoint[diagonal] = Lanes.One;
        }
    }

    /// <summary>Where <see cref="RateKernels.Derivatives"/> must have written before each <see cref="Add"/>.</summary>
    public Lanes* Entries => (Lanes*)_memory.Start;

    public void Begin(Lanes* newton)
    {
        StageLayout layout = _layout;
        int firstSlope = layout.SlopeStarts[layout.FirstMixed];
        new Span<Lanes>(newton + layout.Slopes + firstSlope, layout.SlopeStarts[layout.FirstOnStates] - firstSlope).Clear();
        new Span<Lanes>(newton + layout.Hessian, StageLayout.Triangle(layout.VariableCount, 0)).Clear();
        new Span<Lanes>(newton + layout.Jacobian, layout.StateCount * layout.VariableCount).Clear();
        for (int i = 0; i < layout.StateCount; i++)
        {
            newton[layout.Jacobian + (i * layout.VariableCount) + i] = Lanes.One;
        }
    }

    /// <param name="newton">The block whose derivatives are being summed.</param>
    /// <param name="index">Which of the interval's points this is.</param>
    /// <param name="share">A step's part of the interval.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(Lanes* newton, int index, double share)
    {
        StageLayout layout = _layout;
        ChainPattern pattern = _patterns[Math.Min(index, RungeKutta.Points)];
        int count = layout.VariableCount, states = layout.StateCount, stage = index % RungeKutta.Points;
        Lanes* jacobian = newton + layout.Jacobian, start = index < RungeKutta.Points ? _identity : _atStep, product = _product;
        Lanes* point = stage == 0 ? start : stage % 2 == 1 ? _atOddPoint : _atEvenPoint;
        Lanes* next = stage % 2 == 0 ? _atOddPoint : _atEvenPoint;
        if (stage == 0 && index > 0)
        {
            new Span<Lanes>(jacobian, states * count).CopyTo(new Span<Lanes>(start, states * count));
        }

        Lanes step = newton[layout.Length] * share, weight = step * RungeKutta.Weights[stage];
        Lanes reach = step * RungeKutta.Offsets[(stage + 1) % RungeKutta.Points];
        for (int i = 0; i < states; i++, jacobian += count, start += count, next += count)
        {
            MultiplyRow(i, point, pattern);
            foreach (int j in pattern.OfProducts[i])
            {
                Lanes slope = product[j];
                product[j] = default;
                jacobian[j] = Vector512.MultiplyAddEstimate(weight, slope, jacobian[j]);
                next[j] = Vector512.MultiplyAddEstimate(reach, slope, start[j]);
            }
        }

        for (int constraint = layout.FirstMixed; constraint < layout.FirstOnStates; constraint++)
        {
            MultiplyRow(states + constraint - layout.FirstMixed, point, pattern);
            for (int entry = layout.SlopeStarts[constraint]; entry < layout.SlopeStarts[constraint + 1]; entry++)
            {
                newton[layout.Slopes + entry] += product[layout.SlopeVariables[entry]] * (share * RungeKutta.Weights[stage]);
            }

            new Span<Lanes>(product, count).Clear();
        }

        AddCurvature(newton + layout.Hessian, point, pattern);
    }

    // One sparse row times Y.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void MultiplyRow(int row, Lanes* point, ChainPattern pattern)
    {
        Lanes* product = _product;
        for (int entry = _starts[row], end = _starts[row + 1]; entry < end; entry++)
        {
            int variable = _columns[entry];
            Lanes* source = point + (variable * _layout.VariableCount);
            Lanes factor = Entries[entry];
            foreach (int j in pattern.OfPoint[variable])
            {
                product[j] = Vector512.MultiplyAddEstimate(factor, source[j], product[j]);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddCurvature(Lanes* hessian, Lanes* point, ChainPattern pattern)
    {
        Lanes* product = _product;
        for (int variable = 0, count = _layout.VariableCount; variable < count; variable++)
        {
            int[] columns = pattern.OfProducts[_firstHessianRow + variable];
            if (columns.Length == 0)
            {
                continue;
            }

            MultiplyRow(_firstHessianRow + variable, point, pattern);
            foreach (int i in pattern.OfPoint[variable])
            {
                Lanes* row = hessian + StageLayout.Triangle(i, 0);
                Lanes factor = point[(variable * count) + i];
                foreach (int j in columns)
                {
                    if (j > i)
                    {
                        break;
                    }

                    row[j] = Vector512.MultiplyAddEstimate(factor, product[j], row[j]);
                }
            }

            foreach (int j in columns)
            {
                product[j] = default;
            }
        }
    }
}
