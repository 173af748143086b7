using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Optimization.Transcription;
using static EpiMpc.Numerics.Dense;
using static EpiMpc.Optimization.Transcription.StageLayout;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// One stage of the Riccati recursion as straight-line code, with the model's structural zeros left out.
/// Each kernel takes a stage of the Newton table and the stage after it. The controls are eliminated one at a time,
/// the last first, so each gets a feedback law in the variables before it.
/// </summary>
internal sealed class RiccatiKernels
{
    private const int Width = StageTable.Width;
    private readonly StageLayout _layout;
    private readonly ExpressionGraph _graph = new();
    private readonly Term[] _regularization;
    private readonly int _states;
    private readonly int _count;
    private readonly int _gains;
    private readonly int _feedforward;

    public RiccatiKernels(StageLayout layout)
    {
        _layout = layout;
        _states = layout.StateCount;
        _count = layout.VariableCount;
        _regularization = _graph.Variables(_count);
        CostToGoHessian = layout.NewtonRows;

        // The gains continue the triangle, with the inverse pivots on its diagonal.
        _gains = CostToGoHessian;
        CostToGoGradient = CostToGoHessian + Triangle(_count, 0);

        // The feedforward terms continue the gradient in the same way.
        _feedforward = CostToGoGradient;
        ExtraRows = CostToGoGradient + _count - layout.NewtonRows;
        Factor = CompileBackward(factors: true);
        Backward = CompileBackward(factors: false);
        Forward = CompileForward();
    }

    /// <summary>How many rows the recursion needs after the Newton table's own.</summary>
    public int ExtraRows { get; }

    /// <summary>The first row of P, whose lower triangle is stored row by row.</summary>
    public int CostToGoHessian { get; }

    /// <summary>The first row of p.</summary>
    public int CostToGoGradient { get; }

    /// <summary>Factors a stage and carries the right side back through it. Its parameters are the regularisation.</summary>
    public Kernel Factor { get; }

    /// <summary>Carries a new right side back through a stage that has been factored.</summary>
    public Kernel Backward { get; }

    /// <summary>Writes the steps of a stage's controls and costates, and of the next stage's states.</summary>
    public Kernel Forward { get; }

    public int InversePivot(int variable) => _gains + Triangle(variable, variable);

    private Kernel CompileBackward(bool factors)
    {
        var source = new KernelSource(_graph, factors ? _regularization : []);
        Term[][] columns = ReadJacobianColumns(source);
        Term[][] nextHessian = ReadSymmetric(source, At(1, CostToGoHessian), _states);
        Term[][] gains = factors ? Eliminate(source, columns, nextHessian) : ReadSymmetric(source, At(0, _gains), _count);

        Term[] defects = Read(source, At(0, _layout.Defects), _states);
        Term[] ahead = Read(source, At(1, CostToGoGradient), _states);
        Term[] gradient = Read(source, At(0, _layout.RightSide), _count);
        for (int i = 0; i < _states; i++)
        {
            ahead[i] += _graph.Dot(nextHessian[i], defects);
        }

        for (int j = 0; j < _count; j++)
        {
            gradient[j] = Accumulate(gradient[j], columns[j], ahead);
        }

        for (int control = _count - 1; control >= _states; control--)
        {
            source.Write(gradient[control] * gains[control][control], At(0, _feedforward + control));
            for (int i = 0; i < control; i++)
            {
                gradient[i] -= gains[control][i] * gradient[control];
            }
        }

        source.Write(gradient.AsSpan(0, _states), At(0, CostToGoGradient), Width);
        return new Kernel(source, lanes: 1, width: 1);
    }

    // Forms H + J' P J and eliminates the controls. The result holds P in the states' rows and the gains in the controls'.
    private Term[][] Eliminate(KernelSource source, Term[][] columns, Term[][] nextHessian)
    {
        Term[][] hessian = ReadSymmetric(source, At(0, _layout.Hessian), _count);
        for (int i = _count - 1; i >= 0; i--)
        {
            Term[] weighted = new Term[_states];
            for (int row = 0; row < _states; row++)
            {
                weighted[row] = _graph.Dot(nextHessian[row], columns[i]);
            }

            hessian[i][i] += _regularization[i];
            for (int j = 0; j <= i; j++)
            {
                hessian[i][j] = Accumulate(hessian[i][j], columns[j], weighted);
            }
        }

        for (int control = _count - 1; control >= _states; control--)
        {
            Term[] row = hessian[control];
            Term inverse = _graph.One / row[control];
            row[control] = inverse;
            for (int i = control - 1; i >= 0; i--)
            {
                // Products come before the reciprocal, so that they need not wait for the division.
                for (int j = 0; j <= i; j++)
                {
                    hessian[i][j] -= i >= _states ? row[i] * row[j] * inverse : row[i] * inverse * row[j];
                }

                row[i] *= inverse;
            }
        }

        for (int i = 0; i < _count; i++)
        {
            source.Write(hessian[i].AsSpan(0, i + 1), At(0, CostToGoHessian + Triangle(i, 0)), Width);
        }

        return hessian;
    }

    private Kernel CompileForward()
    {
        var source = new KernelSource(_graph, []);
        Term[][] columns = ReadJacobianColumns(source);
        Term[][] gains = ReadSymmetric(source, At(0, _gains), _count);
        Term[] step = [.. Read(source, At(0, 0), _states), .. Read(source, At(0, _feedforward + _states), _count - _states)];
        Term[] next = Read(source, At(0, _layout.Defects), _states);
        for (int j = 0; j < _count; j++)
        {
            if (j >= _states)
            {
                step[j] = -Accumulate(step[j], step.AsSpan(0, j), gains[j]);
                source.Write(step[j], At(0, j));
            }

            for (int i = 0; i < _states; i++)
            {
                next[i] += columns[j][i] * step[j];
            }
        }

        source.Write(next, At(1, 0), Width);
        Term[][] nextHessian = ReadSymmetric(source, At(1, CostToGoHessian), _states);
        Term[] ahead = Read(source, At(1, CostToGoGradient), _states);
        for (int i = 0; i < _states; i++)
        {
            source.Write(Accumulate(ahead[i], nextHessian[i], next), At(0, _layout.Costates + i));
        }

        return new Kernel(source, lanes: 1, width: 1);
    }

    // Starting from the sum, not from zero, lets every product fuse with an addition.
    private static Term Accumulate(Term sum, ReadOnlySpan<Term> left, ReadOnlySpan<Term> right)
    {
        for (int i = 0; i < left.Length; i++)
        {
            sum += left[i] * right[i];
        }

        return sum;
    }

    private Term[] Read(KernelSource source, Slot first, int count) => source.Read(_graph.Variables(count), first, Width);

    private Term[][] ReadJacobianColumns(KernelSource source)
    {
        var columns = new Term[_count][];
        for (int j = 0; j < _count; j++)
        {
            columns[j] = new Term[_states];
            for (int i = 0; i < _states; i++)
            {
                Slot slot = At(0, _layout.Jacobian + (i * _count) + j);
                columns[j][i] = _layout.DependsOn[i, j] ? source.Read(_graph.Variable(), slot) : _graph.Zero;
            }
        }

        return columns;
    }

    private Term[][] ReadSymmetric(KernelSource source, Slot first, int size)
    {
        Term[] packed = Read(source, first, Triangle(size, 0));
        var matrix = new Term[size][];
        for (int i = 0; i < size; i++)
        {
            matrix[i] = new Term[size];
            for (int j = 0; j < size; j++)
            {
                matrix[i][j] = packed[Triangle(Math.Max(i, j), Math.Min(i, j))];
            }
        }

        return matrix;
    }
}
