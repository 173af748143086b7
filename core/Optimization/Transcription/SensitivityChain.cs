using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// Chains the sparse derivatives at successive Runge-Kutta points into an interval's Jacobian and Hessian.
/// With Y the derivative of a point by the interval's variables, the Hessian is the sum of Y' H Y over the points.
/// </summary>
/// <remarks>
/// With A the Jacobian of the rates at point i, the Jacobian gains h b_i A Y, and the next point has Y = Y_0 + h a A Y, where
/// Y_0 belongs to the start of the step. This relies on a tableau whose only coefficients a lie on its subdiagonal.
/// </remarks>
internal sealed unsafe class SensitivityChain
{
    private readonly ButcherTableau _tableau = ButcherTableau.RK4;
    private readonly StageLayout _layout;
    private readonly int[] _starts;
    private readonly int[] _columns;
    private readonly ChainPattern[] _patterns;
    private readonly int _firstHessianRow;
    private readonly AlignedBuffer _memory;

    // Each of these square matrices is a Y. Outside the present point's pattern, the last two hold leftovers.
    private readonly Lanes* _identity;
    private readonly Lanes* _atStep;
    private readonly Lanes* _atOddPoint;
    private readonly Lanes* _atEvenPoint;

    // This holds one row of a product. Whoever uses it leaves it zero.
    private readonly Lanes* _product;

    public SensitivityChain(RateKernels kernels, StageLayout layout)
    {
        _layout = layout;
        _starts = kernels.Starts;
        _columns = kernels.Columns;
        _patterns = kernels.Patterns;
        int count = layout.VariableCount;
        int square = count * count;
        _firstHessianRow = _starts.Length - 1 - count;
        _memory = new AlignedBuffer((_columns.Length + (4 * square) + count) * StageTable.Width);
        _identity = Entries + _columns.Length;
        _atStep = _identity + square;
        _atOddPoint = _atStep + square;
        _atEvenPoint = _atOddPoint + square;
        _product = _atEvenPoint + square;
        for (int diagonal = 0; diagonal < square; diagonal += count + 1)
        {
            _identity[diagonal] = Lanes.One;
            _atStep[diagonal] = Lanes.One;
            _atOddPoint[diagonal] = Lanes.One;
            _atEvenPoint[diagonal] = Lanes.One;
        }
    }

    /// <summary>Where <see cref="RateKernels.Derivatives"/> must have written before each <see cref="Add"/>.</summary>
    public Lanes* Entries => (Lanes*)_memory.Start;

    /// <summary>Sets a block's derivatives to those of an interval of no length.</summary>
    public static void Begin(StageLayout layout, Lanes* newton)
    {
        int firstSlope = layout.SlopeStarts[layout.FirstMixed];
        new Span<Lanes>(newton + layout.Slopes + firstSlope, layout.SlopeStarts[layout.FirstOnStates] - firstSlope).Clear();
        new Span<Lanes>(newton + layout.Hessian, Dense.Triangle(layout.VariableCount, 0)).Clear();
        new Span<Lanes>(newton + layout.Jacobian, layout.StateCount * layout.VariableCount).Clear();
        for (int i = 0; i < layout.StateCount; i++)
        {
            newton[layout.Jacobian + (i * layout.VariableCount) + i] = Lanes.One;
        }
    }

    /// <param name="newton">The block whose derivatives are being summed.</param>
    /// <param name="substep">Which of the interval's steps the point belongs to.</param>
    /// <param name="stage">Which of that step's points it is.</param>
    /// <param name="share">A step's part of the interval.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(Lanes* newton, int substep, int stage, double share)
    {
        StageLayout layout = _layout;
        ChainPattern pattern = substep == 0 ? _patterns[stage] : _patterns[^1];
        int count = layout.VariableCount;
        int states = layout.StateCount;
        Lanes* jacobian = newton + layout.Jacobian;
        Lanes* start = substep == 0 ? _identity : _atStep;
        Lanes* product = _product;
        Lanes* previous = stage % 2 == 0 ? _atEvenPoint : _atOddPoint;
        Lanes* point = stage == 0 ? start : previous;
        Lanes* next = stage % 2 == 0 ? _atOddPoint : _atEvenPoint;
        if (stage == 0 && substep > 0)
        {
            new Span<Lanes>(jacobian, states * count).CopyTo(new Span<Lanes>(start, states * count));
        }

        Lanes step = newton[layout.Length] * share;
        Lanes weight = step * _tableau.Weights[stage];
        bool hasNext = stage + 1 < _tableau.Stages;
        Lanes advance = step * _tableau.Subdiagonal(stage);
        for (int i = 0; i < states; i++, jacobian += count, start += count, next += count)
        {
            MultiplyRow(i, point, pattern);
            foreach (int j in pattern.OfProducts[i])
            {
                Lanes slope = product[j];
                product[j] = default;
                jacobian[j] = Vector512.MultiplyAddEstimate(weight, slope, jacobian[j]);
                if (hasNext)
                {
                    next[j] = Vector512.MultiplyAddEstimate(advance, slope, start[j]);
                }
            }
        }

        for (int constraint = layout.FirstMixed; constraint < layout.FirstOnStates; constraint++)
        {
            MultiplyRow(states + constraint - layout.FirstMixed, point, pattern);
            for (int entry = layout.SlopeStarts[constraint]; entry < layout.SlopeStarts[constraint + 1]; entry++)
            {
                newton[layout.Slopes + entry] += product[layout.SlopeVariables[entry]] * (share * _tableau.Weights[stage]);
            }

            new Span<Lanes>(product, count).Clear();
        }

        AddCurvature(newton + layout.Hessian, point, pattern);
    }

    // Adds one sparse row of the derivatives, times Y, to the product.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void MultiplyRow(int row, Lanes* point, ChainPattern pattern)
    {
        Lanes* product = _product;
        int end = _starts[row + 1];
        for (int entry = _starts[row]; entry < end; entry++)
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

    // Adds the lower triangle of Y' H Y to the Hessian.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddCurvature(Lanes* hessian, Lanes* point, ChainPattern pattern)
    {
        Lanes* product = _product;
        int count = _layout.VariableCount;
        for (int variable = 0; variable < count; variable++)
        {
            int[] columns = pattern.OfProducts[_firstHessianRow + variable];
            if (columns.Length == 0)
            {
                continue;
            }

            MultiplyRow(_firstHessianRow + variable, point, pattern);
            foreach (int i in pattern.OfPoint[variable])
            {
                Lanes* row = hessian + Dense.Triangle(i, 0);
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
