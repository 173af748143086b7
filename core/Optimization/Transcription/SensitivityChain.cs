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
    private readonly int[] _curvedVariables;
    private readonly int _outputs;
    private readonly AlignedBuffer _memory;
    private readonly Lanes* _atStart;
    private readonly Lanes* _atPoint;
    private readonly Lanes* _ofSlopes;
    private readonly Lanes* _curved;

    public SensitivityChain(RateKernels kernels, StageLayout layout)
    {
        (_layout, _starts, _columns) = (layout, kernels.Starts, kernels.Columns);
        int count = layout.VariableCount;
        _outputs = _starts.Length - 1 - count;
        _curvedVariables = [.. Enumerable.Range(0, count).Where(i => _starts[_outputs + i + 1] > _starts[_outputs + i])];
        _memory =
            new AlignedBuffer((_columns.Length + (count * (layout.StateCount + count + _outputs + count))) * StageTable.Width);
        _atStart = Entries + _columns.Length;
        _atPoint = _atStart + (layout.StateCount * count);
        _ofSlopes = _atPoint + (count * count);
        _curved = _ofSlopes + (_outputs * count);
        for (int i = layout.StateCount; i < count; i++)
        {
            _atPoint[(i * count) + i] = Lanes.One;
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
    /// <param name="stage">Which of the step's four points this is.</param>
    /// <param name="share">The step's part of the interval.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(Lanes* newton, int stage, double share)
    {
        StageLayout layout = _layout;
        int count = layout.VariableCount, size = layout.StateCount * count;
        Lanes* jacobian = newton + layout.Jacobian, atStart = _atStart, atPoint = _atPoint, ofSlopes = _ofSlopes;
        Lanes step = newton[layout.Length] * share, reach = step * RungeKutta.Offsets[stage],
            weight = step * RungeKutta.Weights[stage];
        for (int i = 0; i < size; i++)
        {
            atPoint[i] = stage == 0 ? atStart[i] = jacobian[i] : Vector512.MultiplyAddEstimate(reach, ofSlopes[i], atStart[i]);
        }

        for (int row = 0; row < _outputs; row++)
        {
            MultiplyRow(row, ofSlopes + (row * count));
        }

        for (int i = 0; i < size; i++)
        {
            jacobian[i] = Vector512.MultiplyAddEstimate(weight, ofSlopes[i], jacobian[i]);
        }

        for (int constraint = layout.FirstMixed; constraint < layout.FirstOnStates; constraint++)
        {
            Lanes* slopes = ofSlopes + size + ((constraint - layout.FirstMixed) * count);
            for (int entry = layout.SlopeStarts[constraint]; entry < layout.SlopeStarts[constraint + 1]; entry++)
            {
                newton[layout.Slopes + entry] += slopes[layout.SlopeVariables[entry]] * (share * RungeKutta.Weights[stage]);
            }
        }

        AddCurvature(newton + layout.Hessian);
    }

    // One sparse row times Y.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void MultiplyRow(int row, Lanes* product)
    {
        int count = _layout.VariableCount, first = _starts[row], end = _starts[row + 1], j = 0;
        Lanes* entries = Entries, atPoint = _atPoint;
        int[] columns = _columns;
        for (; j + 4 <= count; j += 4)
        {
            Lanes a = default, b = default, c = default, d = default;
            for (int entry = first; entry < end; entry++)
            {
                Lanes* y = atPoint + (columns[entry] * count) + j;
                Lanes factor = entries[entry];
                a = Vector512.MultiplyAddEstimate(factor, y[0], a);
                b = Vector512.MultiplyAddEstimate(factor, y[1], b);
                c = Vector512.MultiplyAddEstimate(factor, y[2], c);
                d = Vector512.MultiplyAddEstimate(factor, y[3], d);
            }

            product[j] = a;
            product[j + 1] = b;
            product[j + 2] = c;
            product[j + 3] = d;
        }

        for (; j < count; j++)
        {
            Lanes sum = default;
            for (int entry = first; entry < end; entry++)
            {
                sum = Vector512.MultiplyAddEstimate(entries[entry], atPoint[(columns[entry] * count) + j], sum);
            }

            product[j] = sum;
        }
    }

    // Four rows of H Y at a time, so that each entry of the Hessian is loaded and stored a quarter as often.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddCurvature(Lanes* hessian)
    {
        int count = _layout.VariableCount;
        int[] curved = _curvedVariables;
        for (int first = 0; first < curved.Length; first += 4)
        {
            int rows = Math.Min(4, curved.Length - first);
            for (int r = 0; r < rows; r++)
            {
                MultiplyRow(_outputs + curved[first + r], _curved + (r * count));
            }

            Lanes* entry = hessian, v0 = _curved, v1 = rows > 1 ? v0 + count : v0;
            Lanes* v2 = rows > 2 ? v1 + count : v0, v3 = rows > 3 ? v2 + count : v0;
            for (int i = 0; i < count; i++)
            {
                Lanes a = _atPoint[(curved[first] * count) + i];
                Lanes b = rows > 1 ? _atPoint[(curved[first + 1] * count) + i] : default;
                Lanes c = rows > 2 ? _atPoint[(curved[first + 2] * count) + i] : default;
                Lanes d = rows > 3 ? _atPoint[(curved[first + 3] * count) + i] : default;
                for (int j = 0; j <= i; j++, entry++)
                {
                    Lanes sum = Vector512.MultiplyAddEstimate(b, v1[j], Vector512.MultiplyAddEstimate(a, v0[j], *entry));
                    *entry = Vector512.MultiplyAddEstimate(d, v3[j], Vector512.MultiplyAddEstimate(c, v2[j], sum));
                }
            }
        }
    }
}
