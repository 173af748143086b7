using EpiMpc.Numerics;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Benchmarks.Ipopt;

/// <summary>A number in a stage table, and the size that divides it on its way to IPOPT.</summary>
internal readonly record struct Cell(int Stage, int Row, double Size);

/// <summary>An entry of a sparse matrix.</summary>
internal readonly record struct Entry(int Row, int Column, Cell Source);

/// <summary>A constraint on one variable alone, which IPOPT gets as a bound.</summary>
/// <param name="Variable">IPOPT's index of it.</param>
/// <param name="IsUpper">Which side it bounds.</param>
/// <param name="Multiplier">Where the iterate keeps the constraint's multiplier, with the variable's size.</param>
internal readonly record struct Bound(int Variable, bool IsUpper, Cell Multiplier);

/// <summary>
/// Numbers a transcribed problem's unknowns, constraints and nonzero derivatives as one sparse program. The given
/// initial state is no unknown, and the rows of the dynamics come first.
/// </summary>
internal sealed class SparseStructure
{
    private readonly DiscreteProblem _problem;
    private readonly StageLayout _layout;
    private readonly int[,] _columns;

    /// <param name="problem">A configured problem.</param>
    /// <param name="probe">A point in general position, at which the problem has been evaluated and linearised.</param>
    /// <param name="sizes">What divides each variable and constraint.</param>
    /// <param name="isPlain">Whether a constraint compares a bare variable with something.</param>
    public SparseStructure(DiscreteProblem problem, StageTable probe, Scaling sizes, Func<int, bool> isPlain)
    {
        (_problem, _layout) = (problem, problem.Layout);
        _columns = new int[problem.Intervals + 1, _layout.VariableCount];
        AddVariables(sizes);
        Lower = [.. Variables.Select(_ => double.MinValue)];
        Upper = [.. Variables.Select(_ => double.MaxValue)];
        AddDynamics(sizes);
        AddConstraints(probe, sizes, isPlain);
        AddHessian(0, problem.Intervals);
        AddHessian(problem.Intervals, problem.Intervals + 1);
    }

    public List<Cell> Variables { get; } = [];

    public double[] Lower { get; }

    public double[] Upper { get; }

    public List<Bound> Bounds { get; } = [];

    /// <summary>Where the iterate keeps each constraint's value; for the dynamics, the end of the interval.</summary>
    public List<Cell> Constraints { get; } = [];

    /// <summary>Where it keeps each constraint's multiplier.</summary>
    public List<Cell> Multipliers { get; } = [];

    /// <summary>For each row of the dynamics, the variable that it subtracts: an entry of -1 in the Jacobian.</summary>
    public List<int> NextStates { get; } = [];

    /// <summary>The other entries of the Jacobian.</summary>
    public List<Entry> Jacobian { get; } = [];

    public List<Entry> Hessian { get; } = [];

    public bool IsEquality(int constraint) =>
        constraint < NextStates.Count || Constraints[constraint].Row >= _layout.Gaps + _layout.FirstEquality;

    private void AddVariables(Scaling sizes)
    {
        for (int k = 0; k <= _problem.Intervals; k++)
        {
            for (int i = 0; i < _layout.VariableCount; i++)
            {
                bool isUnknown = i < _layout.StateCount
                    ? k > 0 || i >= _layout.StateCount - _layout.FreeStates
                    : k < _problem.Intervals;
                _columns[k, i] = isUnknown ? Variables.Count : -1;
                if (isUnknown)
                {
                    Variables.Add(new Cell(k, i, sizes.Variables[i]));
                }
            }
        }
    }

    private void AddDynamics(Scaling sizes)
    {
        int count = _layout.VariableCount;
        bool[] isUsed = Nonzero(_layout.Jacobian, _layout.StateCount * count, 0, _problem.Intervals);
        for (int k = 0; k < _problem.Intervals; k++)
        {
            for (int i = 0; i < _layout.StateCount; i++)
            {
                Constraints.Add(new Cell(k, _layout.Defects + i, sizes.Variables[i]));
                Multipliers.Add(new Cell(k, _layout.Costates + i, sizes.Variables[i]));
                NextStates.Add(_columns[k + 1, i]);
                for (int j = 0; j < count; j++)
                {
                    if (isUsed[(i * count) + j])
                    {
                        AddSlope(k, j, _layout.Jacobian + (i * count) + j);
                    }
                }
            }
        }
    }

    private void AddConstraints(StageTable probe, Scaling sizes, Func<int, bool> isPlain)
    {
        for (int k = 0; k <= _problem.Intervals; k++)
        {
            for (int j = 0; j < _layout.ConstraintCount; j++)
            {
                bool isEquality = j >= _layout.FirstEquality;
                bool applies = isEquality ? k == _problem.Intervals : _problem.Newton[k, _layout.Weights + j] > 0;
                if (!applies || (j >= _layout.FirstTerminal && k < _problem.Intervals)
                    || (!isEquality && isPlain(j) && TryAddBound(probe, k, j)))
                {
                    continue;
                }

                Constraints.Add(new Cell(k, _layout.Gaps + j, sizes.Constraints[j]));
                Multipliers.Add(new Cell(k, _layout.Multipliers + j, sizes.Constraints[j]));
                for (int entry = _layout.SlopeStarts[j]; entry < _layout.SlopeStarts[j + 1]; entry++)
                {
                    AddSlope(k, _layout.SlopeVariables[entry], _layout.Slopes + entry);
                }
            }
        }
    }

    private bool TryAddBound(StageTable probe, int stage, int constraint)
    {
        int entry = _layout.SlopeStarts[constraint];
        if (_layout.SlopeStarts[constraint + 1] != entry + 1)
        {
            return false;
        }

        int row = _layout.SlopeVariables[entry], variable = _columns[stage, row];
        double slope = _problem.Newton[stage, _layout.Slopes + entry];
        double[] side = slope > 0 ? Upper : Lower;
        if (Math.Abs(slope) != 1 || variable < 0 || Math.Abs(side[variable]) < double.MaxValue)
        {
            return false;
        }

        double size = Variables[variable].Size;
        side[variable] = (probe[stage, row] - (slope * probe[stage, _layout.Gaps + constraint])) / size;
        Bounds.Add(new Bound(variable, slope > 0, new Cell(stage, _layout.Multipliers + constraint, size)));
        return true;
    }

    // Of the constraint that was added last.
    private void AddSlope(int stage, int variable, int source)
    {
        if (_columns[stage, variable] is >= 0 and int column)
        {
            Jacobian.Add(
                new Entry(Constraints.Count - 1, column, new Cell(stage, source, Constraints[^1].Size / Variables[column].Size)));
        }
    }

    private void AddHessian(int firstStage, int endStage)
    {
        bool[] isUsed = Nonzero(_layout.Hessian, Dense.Triangle(_layout.VariableCount, 0), firstStage, endStage);
        for (int k = firstStage; k < endStage; k++)
        {
            for (int i = 0; i < _layout.VariableCount; i++)
            {
                for (int j = 0; j <= i; j++)
                {
                    (int row, int column, int place) = (_columns[k, i], _columns[k, j], Dense.Triangle(i, j));
                    if (isUsed[place] && row >= 0 && column >= 0)
                    {
                        double size = 1 / (Variables[row].Size * Variables[column].Size);
                        Hessian.Add(new Entry(row, column, new Cell(k, _layout.Hessian + place, size)));
                    }
                }
            }
        }
    }

    // The kernels fill dense blocks. An entry that is exactly zero at every stage of a random point is zero by structure.
    private bool[] Nonzero(int firstRow, int rows, int firstStage, int endStage) =>
    [
        .. Enumerable.Range(firstRow, rows).Select(row =>
            Enumerable.Range(firstStage, endStage - firstStage).Any(stage => _problem.Newton[stage, row] != 0)),
    ];
}
