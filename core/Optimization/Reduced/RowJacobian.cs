using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// Approximates the slopes of the simulated rows, for a cost that does not grow with their number. The slopes only shape the
/// steps: the gradient that decides where the solver stops is exact.
/// </summary>
/// <remarks>
/// A local limit gets finite differences by a <see cref="ColumnGrouping"/>. Of the other rows, those nearest to their limit get
/// an adjoint each. A row with a control in it gets at least its slopes by that control.
/// </remarks>
internal sealed class RowJacobian
{
    // A finite difference over this change of a decision has about six digits.
    private const double Perturbation = 1e-6;

    // Each adjoint costs about a simulation, and gives a dense row.
    private const int MostAdjoints = 48;

    // A slope below this share of its row's largest would add work and change no step.
    private const double LeastShare = 1e-4;

    private readonly ReducedProblem _problem;
    private readonly ColumnGroup[] _groups;
    private readonly bool[] _isLocal;
    private readonly bool[] _isCovered;
    private readonly SparseVectorBuilder _builder;
    private readonly ShootingPath _perturbed;

    public RowJacobian(ReducedProblem problem)
    {
        _problem = problem;
        _groups = problem.Rows.Length > 0 ? ColumnGrouping.Of(problem.Scenario) : [];
        HashSet<int> local = [.. _groups.SelectMany(group => group.ControlOf.Keys)];
        _isLocal = Array.ConvertAll(problem.Rows, row => local.Contains(row.Origin.Constraint));
        _isCovered = new bool[problem.Rows.Length];
        _builder = new SparseVectorBuilder(problem.Space.Count);
        _perturbed = new ShootingPath(problem.Model, _groups.Length > 0 ? problem.Branches[0].Intervals : 0);
        Slopes = [.. problem.Rows.Select(_ => SparseVector.Empty)];
    }

    public SparseVector[] Slopes { get; }

    /// <summary>Whether the last refresh looked at every row that has a multiplier.</summary>
    public bool CoversActiveRows(double[] multipliers)
    {
        for (int r = 0; r < multipliers.Length; r++)
        {
            if (multipliers[r] > 0 && !_isCovered[r])
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>Finds the slopes at the point that the problem last simulated.</summary>
    /// <param name="wanted">The rows that matter, the most pressing first.</param>
    public void Refresh(int[] wanted)
    {
        Array.Clear(_isCovered);
        Array.Fill(Slopes, SparseVector.Empty);
        for (int branch = 0; _groups.Length > 0 && branch < _problem.Branches.Length; branch++)
        {
            DifferenceLocalRows(branch);
        }

        int[] others = Array.FindAll(wanted, row => Slopes[row].Count == 0);
        foreach (int row in others)
        {
            _isCovered[row] = true;
        }

        foreach (int row in others.DistinctBy(SimilarityKey).Take(MostAdjoints))
        {
            Slopes[row] = WithoutSmallEntries(_problem.Gradient(_problem.Rows[row]));
        }

        SetDirectSlopes(Array.FindAll(others, row => Slopes[row].Count == 0 && _problem.Rows[row].Watched >= 0));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private SparseVector WithoutSmallEntries(double[] gradient)
    {
        double largest = 0;
        foreach (double slope in gradient)
        {
            largest = Math.Max(largest, Math.Abs(slope));
        }

        for (int i = 0; i < gradient.Length; i++)
        {
            _builder.Add(i, Math.Abs(gradient[i]) > LeastShare * largest ? gradient[i] : 0);
        }

        return _builder.Take();
    }

    /// <summary>
    /// A limit on held controls is much the same throughout their block, so one of its rows there stands for all.
    /// </summary>
    private (int Constraint, int Decision, int Row) SimilarityKey(int r)
    {
        SimulatedRow row = _problem.Rows[r];
        int[] inputs = row.Watched < 0 ? [] : _problem.Model.DirectInputs[row.Watched];
        return inputs.Length > 0 && row.Origin.Constraint < _problem.Model.Constraints.Length
            ? (row.Origin.Constraint, _problem.Space.At(row.Origin.Branch, row.Origin.First, inputs[0]), -1)
            : (row.Origin.Constraint, DecisionSpace.Fixed, r);
    }

    private void DifferenceLocalRows(int branch)
    {
        Shooting shooting = _problem.Branches[branch];
        int[] rows = [.. Enumerable.Range(0, Slopes.Length).Where(r => _isLocal[r] && _problem.Rows[r].Origin.Branch == branch)];
        List<int>[] columns = Array.ConvertAll(rows, _ => new List<int>());
        List<double>[] values = Array.ConvertAll(rows, _ => new List<double>());
        foreach (ColumnGroup group in _groups)
        {
            int[] controls =
                Array.ConvertAll(rows, r => group.ControlOf.GetValueOrDefault(_problem.Rows[r].Origin.Constraint, -1));
            for (int k = 0; k < shooting.Intervals; k++)
            {
                if (!TrySimulatePerturbed(branch, group, k))
                {
                    continue;
                }

                for (int i = 0; i < rows.Length; i++)
                {
                    SimulatedRow row = _problem.Rows[rows[i]];
                    if (controls[i] >= 0 && row.Origin.End > k && StartingAt(branch, k, controls[i]) is int decision)
                    {
                        double change = _perturbed.Inputs(k)[controls[i]] - shooting.Path.Inputs(k)[controls[i]];
                        double rise = row.Excess(_perturbed.Outputs) - _problem.Excesses[rows[i]];
                        columns[i].Add(decision);
                        values[i].Add(double.IsFinite(rise) ? rise / change * _problem.Space[decision].Scale : 0);
                    }
                }
            }
        }

        foreach ((int i, int row) in rows.Index())
        {
            int peak = _problem.Rows[row].Origin.Constraint - _problem.Model.Constraints.Length;
            if (peak >= 0)
            {
                columns[i].Add(_problem.Space.At(branch, 0, _problem.Scenario.Controls.Length + peak));
                values[i].Add(-_problem.Space[columns[i][^1]].Scale / _problem.Rows[row].Origin.Size);
            }

            _isCovered[row] = true;
            Slopes[row] = new SparseVector([.. columns[i]], [.. values[i]]);
        }
    }

    private int? StartingAt(int branch, int interval, int control) =>
        _problem.Space.At(branch, interval, control) is not DecisionSpace.Fixed and var decision
        && _problem.Space[decision].First == interval
            ? decision
            : null;

    /// <summary>Simulates with the group's decisions that start at an interval moved away from their nearer bounds.</summary>
    /// <returns>False if none starts there.</returns>
    private bool TrySimulatePerturbed(int branch, ColumnGroup group, int interval)
    {
        if (!Array.Exists(group.Controls, control => StartingAt(branch, interval, control) is not null))
        {
            return false;
        }

        Shooting shooting = _problem.Branches[branch];
        _problem.Cancellation.ThrowIfCancellationRequested();
        _perturbed.StartAs(shooting.Path, interval);
        foreach (int control in group.Controls)
        {
            if (StartingAt(branch, interval, control) is int index)
            {
                Decision decision = _problem.Space[index];
                bool isHigh = shooting.Path.Inputs(interval)[control] > decision.Offset + (decision.Scale / 2);
                for (int k = decision.First; k < decision.End; k++)
                {
                    _perturbed.Inputs(k)[control] += (isHigh ? -Perturbation : Perturbation) * decision.Scale;
                }
            }
        }

        shooting.Simulate(_perturbed, from: interval);
        return true;
    }

    // These are the slopes by the controls in a row itself, with the states held.
    private void SetDirectSlopes(int[] rows)
    {
        ShootingModel model = _problem.Model;
        int[] firsts = new int[model.Excesses + 1];
        for (int watched = 0; watched < model.Excesses; watched++)
        {
            firsts[watched + 1] = firsts[watched] + model.DirectInputs[watched].Length;
        }

        double[] slopes = new double[firsts[^1]];
        if (slopes.Length == 0)
        {
            return;
        }

        foreach (IGrouping<int, int> ofBranch in rows.GroupBy(r => _problem.Rows[r].Origin.Branch))
        {
            Shooting shooting = _problem.Branches[ofBranch.Key];
            var runner = new KernelRunner(model.DirectSlopes);
            runner.SetParameters(shooting.Parameters);
            foreach (IGrouping<(int, bool), int> atNode in ofBranch.GroupBy(r => NodeOf(_problem.Rows[r], shooting.Path)))
            {
                (int k, bool atEnd) = atNode.Key;
                runner.Run(
                    [.. shooting.Path.Inputs(k), shooting.TimeAt(k, atEnd)], slopes, shooting.Path.Node(atEnd ? k + 1 : k));
                foreach (int r in atNode)
                {
                    Slopes[r] = DirectRow(_problem.Rows[r], slopes.AsSpan(firsts[_problem.Rows[r].Watched]));
                }
            }
        }
    }

    private static (int Interval, bool AtEnd) NodeOf(SimulatedRow row, ShootingPath path) =>
        (row.Origin.First, row.Output >= path.FirstWatched(row.Origin.First, atEnd: true));

    private SparseVector DirectRow(SimulatedRow row, ReadOnlySpan<double> slopes)
    {
        double factor = row.Slope(_problem.OutputsOf(row));
        foreach ((int at, int input) in _problem.Model.DirectInputs[row.Watched].Index())
        {
            if (_problem.Space.At(row.Origin.Branch, row.Origin.First, input) is not DecisionSpace.Fixed and var decision)
            {
                _builder.Add(decision, factor * slopes[at] * _problem.Space[decision].Scale);
            }
        }

        return _builder.Take();
    }
}
