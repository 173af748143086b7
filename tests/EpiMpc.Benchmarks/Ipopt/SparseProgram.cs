using System.Runtime.InteropServices;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Benchmarks.Ipopt;

/// <summary>A primal-dual point in IPOPT's order and units.</summary>
internal sealed record SparsePoint(double[] Variables, double[] Multipliers, double[] Lower, double[] Upper);

/// <summary>Evaluates a transcribed problem for IPOPT with EpiMpc's own kernels, each at most once for each point.</summary>
internal sealed class SparseProgram
{
    private readonly DiscreteProblem _problem;
    private readonly StageLayout _layout;
    private readonly StageTable _table;
    private readonly double _costSize;
    private bool _hasFirstDerivatives;

    /// <summary>Takes the problem and the starting point from a prepared solver, whose iterate it then works in.</summary>
    public SparseProgram(InteriorPointSolver solver, bool isScaled, Func<int, bool> isPlain)
    {
        (_problem, _layout, _table) = (solver.Problem, solver.Problem.Layout, solver.Current.Table);
        var units = new Scaling(_layout);
        Array.Fill(units.Variables, 1);
        Array.Fill(units.Constraints, 1);

        // EpiMpc's tolerance is relative to the cost of one stage.
        _costSize = isScaled ? solver.Current.CostSize / _problem.Intervals : 1;
        Structure = new SparseStructure(_problem, Probe(solver.Scaling), isScaled ? solver.Scaling : units, isPlain);
    }

    public SparseStructure Structure { get; }

    public double Cost { get; private set; }

    public double ScaledCost => Cost / _costSize;

    /// <summary>The iterate's present point.</summary>
    public SparsePoint Read()
    {
        int count = Structure.Variables.Count;
        var point = new SparsePoint(
            [.. Structure.Variables.Select(cell => _table[cell.Stage, cell.Row] / cell.Size)],
            [.. Structure.Multipliers.Select(Multiplier)],
            new double[count],
            new double[count]);
        foreach (Bound bound in Structure.Bounds)
        {
            (bound.IsUpper ? point.Upper : point.Lower)[bound.Variable] = Multiplier(bound.Multiplier);
        }

        return point;

        double Multiplier(Cell cell) => _table[cell.Stage, cell.Row] * cell.Size / _costSize;
    }

    /// <summary>Makes a point the iterate's, and leaves the Lagrangian's derivatives there in the Newton table.</summary>
    public void Write(SparsePoint point)
    {
        MoveTo(point.Variables);
        Linearize(point.Multipliers, _costSize);
        foreach ((int variable, bool isUpper, Cell cell) in Structure.Bounds)
        {
            _table[cell.Stage, cell.Row] = (isUpper ? point.Upper : point.Lower)[variable] * _costSize / cell.Size;
        }
    }

    public void MoveTo(ReadOnlySpan<double> variables)
    {
        ReadOnlySpan<Cell> cells = CollectionsMarshal.AsSpan(Structure.Variables);
        for (int i = 0; i < cells.Length; i++)
        {
            _table[cells[i].Stage, cells[i].Row] = variables[i] * cells[i].Size;
        }

        for (int block = 0; block <= _problem.LastBlock; block++)
        {
            _problem.Evaluate(_table, block);
        }

        (Cost, _hasFirstDerivatives) = (0, false);
        for (int k = 0; k <= _problem.Intervals; k++)
        {
            Cost += _table[k, _layout.Cost];
        }
    }

    public void Constraints(ReadOnlySpan<double> variables, Span<double> values)
    {
        ReadOnlySpan<Cell> cells = CollectionsMarshal.AsSpan(Structure.Constraints);
        ReadOnlySpan<int> next = CollectionsMarshal.AsSpan(Structure.NextStates);
        for (int i = 0; i < cells.Length; i++)
        {
            values[i] = (_table[cells[i].Stage, cells[i].Row] / cells[i].Size) - (i < next.Length ? variables[next[i]] : 0);
        }
    }

    public void Gradient(Span<double> values)
    {
        LinearizeCost();
        ReadOnlySpan<Cell> cells = CollectionsMarshal.AsSpan(Structure.Variables);
        for (int i = 0; i < cells.Length; i++)
        {
            values[i] = _problem.Newton[cells[i].Stage, _layout.Gradient + cells[i].Row] * cells[i].Size / _costSize;
        }
    }

    /// <summary>The structure's entries, then those of the next states.</summary>
    public void Jacobian(Span<double> values)
    {
        LinearizeCost();
        values.Clear();
        Gather(Structure.Jacobian, 1, values);
        values[Structure.Jacobian.Count..].Fill(-1);
    }

    public void Hessian(double costFactor, ReadOnlySpan<double> multipliers, Span<double> values)
    {
        // The kernels weigh the cost by 1. IPOPT's restoration phase weighs it by 0, which takes a subtraction.
        double weight = (costFactor == 0 ? 1 : costFactor) / _costSize;
        values.Clear();
        if (costFactor == 0)
        {
            LinearizeCost();
            Gather(Structure.Hessian, -weight, values);
        }

        Linearize(multipliers, 1 / weight);
        Gather(Structure.Hessian, weight, values);
    }

    private void Gather(List<Entry> matrix, double factor, Span<double> sums)
    {
        ReadOnlySpan<Entry> entries = CollectionsMarshal.AsSpan(matrix);
        StageTable newton = _problem.Newton;
        for (int i = 0; i < entries.Length; i++)
        {
            Cell source = entries[i].Source;
            sums[i] += factor * newton[source.Stage, source.Row] / source.Size;
        }
    }

    // Without multipliers, the Lagrangian is the cost.
    private void LinearizeCost()
    {
        if (!_hasFirstDerivatives)
        {
            Linearize([], 0);
            _hasFirstDerivatives = true;
        }
    }

    private unsafe void Linearize(ReadOnlySpan<double> multipliers, double factor)
    {
        for (int block = 0; block <= _problem.LastBlock; block++)
        {
            new Span<double>(_table.Block(block) + _layout.Costates, _layout.StateCount * StageTable.Width).Clear();
            new Span<double>(_table.Block(block) + _layout.Multipliers, _layout.ConstraintCount * StageTable.Width).Clear();
        }

        ReadOnlySpan<Cell> cells = CollectionsMarshal.AsSpan(Structure.Multipliers);
        for (int i = 0; i < multipliers.Length; i++)
        {
            _table[cells[i].Stage, cells[i].Row] = multipliers[i] * factor / cells[i].Size;
        }

        for (int block = 0; block <= _problem.LastBlock; block++)
        {
            _problem.Linearize(_table, block);
        }

        _hasFirstDerivatives = false;
    }

    private StageTable Probe(Scaling sizes)
    {
        var random = new Random(1);
        var probe = new StageTable(_table.Rows, _problem.Intervals + 1);
        for (int k = 0; k <= _problem.Intervals; k++)
        {
            for (int row = 0; row < probe.Rows; row++)
            {
                probe[k, row] = (0.01 + random.NextDouble()) * (row < _layout.VariableCount ? sizes.Variables[row] : 1);
            }
        }

        for (int block = 0; block <= _problem.LastBlock; block++)
        {
            _problem.Evaluate(probe, block);
            _problem.Linearize(probe, block);
        }

        return probe;
    }
}
