using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Optimization.Quadratic;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// Approximates the slopes of the simulated rows, for a cost that does not grow with their number. The slopes only shape the
/// steps: the gradient that decides where the solver stops is exact.
/// </summary>
/// <remarks>
/// A local limit gets the slopes of its <see cref="ProbeDesign"/>. Of the other rows, those nearest to their limit get an
/// adjoint each. A row with a control in it gets at least its slopes by that control.
/// </remarks>
internal sealed class RowJacobian
{
    // A probe moves a decision by this much, so its difference has about six digits.
    private const double Nudge = 1e-6;

    // Each adjoint costs about a simulation, and gives a dense row.
    private const int MostAdjoints = 48;

    // A slope below this share of its row's largest would add work and change no step.
    private const double LeastShare = 1e-4;

    private readonly ReducedProblem _problem;
    private readonly Probe[] _probes;
    private readonly bool[] _isProbed;
    private readonly bool[] _isKnown;
    private readonly SparseVectorBuilder _builder;
    private readonly ShootingPath _nudged;

    public RowJacobian(ReducedProblem problem)
    {
        _problem = problem;
        _probes = problem.Rows.Length > 0 ? ProbeDesign.Of(problem.Scenario) : [];
        HashSet<int> probed = [.. _probes.SelectMany(probe => probe.ControlOf.Keys)];
        _isProbed = Array.ConvertAll(problem.Rows, row => probed.Contains(row.Origin.Constraint));
        _isKnown = new bool[problem.Rows.Length];
        _builder = new SparseVectorBuilder(problem.Space.Count);
        _nudged = new ShootingPath(problem.Model, _probes.Length > 0 ? problem.Branches[0].Intervals : 0);
        Slopes = [.. problem.Rows.Select(_ => SparseVector.Empty)];
    }

    public SparseVector[] Slopes { get; }

    /// <summary>Whether the last refresh looked at every row that has a multiplier.</summary>
    public bool Knows(double[] multipliers)
    {
        for (int r = 0; r < multipliers.Length; r++)
        {
            if (multipliers[r] > 0 && !_isKnown[r])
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
        Array.Clear(_isKnown);
        Array.Fill(Slopes, SparseVector.Empty);
        for (int branch = 0; _probes.Length > 0 && branch < _problem.Branches.Length; branch++)
        {
            ProbeBranch(branch);
        }

        int[] others = Array.FindAll(wanted, row => Slopes[row].Count == 0);
        Array.ForEach(others, row => _isKnown[row] = true);
        foreach (int row in others.DistinctBy(Likeness).Take(MostAdjoints))
        {
            Slopes[row] = Significant(_problem.Gradient(_problem.Rows[row]));
        }

        SetDirectSlopes(Array.FindAll(others, row => Slopes[row].Count == 0 && _problem.Rows[row].Watched >= 0));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private SparseVector Significant(double[] gradient)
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
    private (int Constraint, int Decision, int Row) Likeness(int r)
    {
        SimulatedRow row = _problem.Rows[r];
        int[] inputs = row.Watched < 0 ? [] : _problem.Model.DirectInputs[row.Watched];
        return inputs.Length > 0 && row.Origin.Constraint < _problem.Model.Constraints.Length
            ? (row.Origin.Constraint, _problem.Space.At(row.Origin.Branch, row.Origin.First, inputs[0]), -1)
            : (row.Origin.Constraint, DecisionSpace.Fixed, r);
    }

    private void ProbeBranch(int branch)
    {
        Shooting shooting = _problem.Branches[branch];
        int[] rows = [.. Enumerable.Range(0, Slopes.Length).Where(r => _isProbed[r] && _problem.Rows[r].Origin.Branch == branch)];
        List<int>[] columns = Array.ConvertAll(rows, _ => new List<int>());
        List<double>[] values = Array.ConvertAll(rows, _ => new List<double>());
        foreach (Probe probe in _probes)
        {
            int[] controls =
                Array.ConvertAll(rows, r => probe.ControlOf.GetValueOrDefault(_problem.Rows[r].Origin.Constraint, -1));
            for (int k = 0; k < shooting.Intervals; k++)
            {
                for (int i = TryNudge(branch, probe, k) ? 0 : rows.Length; i < rows.Length; i++)
                {
                    SimulatedRow row = _problem.Rows[rows[i]];
                    if (controls[i] >= 0 && row.Origin.End > k && StartingAt(branch, k, controls[i]) is int decision)
                    {
                        double change = _nudged.Inputs(k)[controls[i]] - shooting.Path.Inputs(k)[controls[i]];
                        double rise = row.Excess(_nudged.Outputs) - _problem.Excesses[rows[i]];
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

            _isKnown[row] = true;
            Slopes[row] = new SparseVector([.. columns[i]], [.. values[i]]);
        }
    }

    private int? StartingAt(int branch, int interval, int control) =>
        _problem.Space.At(branch, interval, control) is not DecisionSpace.Fixed and var decision
        && _problem.Space[decision].First == interval
            ? decision
            : null;

    /// <summary>Simulates with each of a probe's decisions that start at an interval nudged away from its nearer bound.</summary>
    private bool TryNudge(int branch, Probe probe, int interval)
    {
        if (!Array.Exists(probe.Controls, control => StartingAt(branch, interval, control) is not null))
        {
            return false;
        }

        Shooting shooting = _problem.Branches[branch];
        _problem.Cancellation.ThrowIfCancellationRequested();
        _nudged.StartAs(shooting.Path, interval);
        foreach (int control in probe.Controls)
        {
            if (StartingAt(branch, interval, control) is int index)
            {
                Decision decision = _problem.Space[index];
                bool isHigh = shooting.Path.Inputs(interval)[control] > decision.Offset + (decision.Scale / 2);
                for (int k = decision.First; k < decision.End; k++)
                {
                    _nudged.Inputs(k)[control] += (isHigh ? -Nudge : Nudge) * decision.Scale;
                }
            }
        }

        shooting.Simulate(_nudged, from: interval);
        return true;
    }

    private void SetDirectSlopes(int[] rows)
    {
        ShootingModel model = _problem.Model;
        int[] firsts = new int[model.Excesses + 1];
        for (int watched = 0; watched < model.Excesses; watched++)
        {
            firsts[watched + 1] = firsts[watched] + model.DirectInputs[watched].Length;
        }

        double[] slopes = new double[firsts[^1]];
        foreach (IGrouping<int, int> ofBranch in rows.Where(_ => slopes.Length > 0).GroupBy(r => _problem.Rows[r].Origin.Branch))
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
