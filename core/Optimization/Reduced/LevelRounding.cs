using EpiMpc.Optimization.Quadratic;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// Takes a large model from its relaxed optimum to levels. Each pass linearises the rows, gives one stepwise control after
/// another its best sequence in that model, and simulates the result. A row that then turns out broken gets a back-off.
/// </summary>
internal sealed class LevelRounding
{
    // More passes found no cheaper plans for the regions of Italy.
    private const int MaxPasses = 16;

    // A level may move a row a long way, so the model has every row within this relative excess.
    private const double Margin = 1;

    // A linear row gives way only after every simulated one, and may be passed by this share of its size for rounding.
    private const double LinearPrice = 1e7;
    private const double Rounding = 1e-7;

    // A pass that gains nothing adds this multiple of the typical slopes to the curvature, and then doubles it.
    private const double FirstDamping = 0.05;

    // One pass tightens a row by at most this share, so that one bad sequence does not make the later ones too cautious.
    private const double LargestBackOff = 0.01;

    private readonly MeritFunction _merit;
    private readonly ReducedProblem _problem;
    private readonly DecisionSpace _space;
    private readonly AugmentedLagrangian _relaxed;
    private readonly double[] _backOffs;

    public LevelRounding(AugmentedLagrangian relaxed)
    {
        _relaxed = relaxed;
        _merit = relaxed.Merit;
        _problem = _merit.Problem;
        _space = _problem.Space;
        _backOffs = new double[_problem.Rows.Length];
    }

    /// <param name="known">Decisions that obey the controls' rules, to do at least as well as.</param>
    /// <param name="cancellation">Stops the search.</param>
    public double[] Search(double[]? known, CancellationToken cancellation)
    {
        double[] point = _relaxed.Point;
        double[]? best = known;
        double least = known is null ? double.PositiveInfinity : ExactMerit(known);
        double damping = 0;
        _problem.TrySimulate(point);
        for (int pass = 0; pass < MaxPasses; pass++)
        {
            cancellation.ThrowIfCancellationRequested();
            double[] next = Pass(point, damping);
            double merit = ExactMerit(next);
            if (best is null || merit < least)
            {
                best = next;
                least = merit;
            }
            else
            {
                damping = Math.Max(FirstDamping, 2 * damping);
            }

            if (double.IsInfinity(merit) || next.SequenceEqual(point))
            {
                break;
            }

            // The first pass moves every decision at once, so its errors say little about those of the later ones.
            if (pass > 0)
            {
                BackOff();
            }

            point = next;
        }

        return best!;
    }

    private double ExactMerit(double[] point)
    {
        if (!_problem.TrySimulate(point))
        {
            return double.PositiveInfinity;
        }

        double cost = _merit.CostWeight * (_problem.Cost + _problem.PriceOfChanges(point));
        double linearPenalty = _problem.LinearRows
            .Where(row => row.Price is null)
            .Sum(row => LinearPrice * Math.Max(0, row.At(point) - Rounding));
        double simulatedPenalty = _problem.Rows
            .Select((row, r) => _merit.Penalties[r].MaxMultiplier * Math.Max(0, _problem.Excesses[r] - row.Tolerance))
            .Sum();
        return cost + linearPenalty + simulatedPenalty;
    }

    private void BackOff()
    {
        for (int r = 0; r < _backOffs.Length; r++)
        {
            _backOffs[r] += Math.Clamp(_problem.Excesses[r], 0, LargestBackOff);
        }
    }

    private double[] Pass(double[] from, double damping)
    {
        double[] point = [.. from];
        double[] gradient = _problem.Gradient(_merit.CostWeight, _relaxed.Multipliers);
        double[] slopes = DecisionScales.Slopes(_problem, gradient);
        List<PenalizedRow> rows = Linearize(point, gradient);
        ILookup<int, (int Row, double Slope)> rowsOf = ByDecision(rows);
        double[] values = [.. rows.Select(row => row.Value)];
        foreach ((int branch, ControlBlocks control, int[] sequence) in Sequences())
        {
            double[] levels = [.. control.Rules.Levels.Select(level => Scaled(level.Value, sequence[0]))];
            StepwiseDecision[] decisions = Array.ConvertAll(sequence, i => new StepwiseDecision(
                point[i],
                gradient[i],
                _relaxed.Curvatures[i] + (damping * slopes[i]),
                IsChosenByFirstBranch(branch, i) ? [point[i]] : levels));
            var beam = new LevelBeam(decisions, RowsOf(sequence));
            double[] chosen = beam.Search(control, ValueBefore(branch, control, sequence[0]));
            foreach ((int i, double value) in sequence.Zip(chosen))
            {
                foreach ((int row, double slope) in rowsOf[i])
                {
                    values[row] += slope * (value - point[i]);
                }

                point[i] = value;
            }
        }

        return point;

        LinearizedRow[] RowsOf(int[] sequence)
        {
            Dictionary<int, LinearizedRow> touched = [];
            foreach ((int stage, int decision) in sequence.Index())
            {
                foreach ((int r, double slope) in rowsOf[decision])
                {
                    if (!touched.TryGetValue(r, out LinearizedRow? row))
                    {
                        Penalty penalty = rows[r].Penalty;
                        row = new(values[r], new double[sequence.Length], penalty.MaxMultiplier, penalty.Estimate);
                        touched[r] = row;
                    }

                    row.Slopes[stage] = slope;
                }
            }

            return [.. touched.Values];
        }
    }

    private static ILookup<int, (int Row, double Slope)> ByDecision(List<PenalizedRow> rows)
    {
        List<(int Decision, int Row, double Slope)> entries = [];
        foreach ((int r, PenalizedRow row) in rows.Index())
        {
            entries.AddRange(row.Slopes.Indices.Zip(row.Slopes.Values, (decision, slope) => (decision, r, slope)));
        }

        return entries.ToLookup(entry => entry.Decision, entry => (entry.Row, entry.Slope));
    }

    /// <summary>Lists the rows with their prices and relaxed multipliers, and takes their share out of the gradient.</summary>
    private List<PenalizedRow> Linearize(double[] point, double[] gradient)
    {
        List<PenalizedRow> rows =
        [
            .. _problem.LinearRows.Select((row, r) => new PenalizedRow(
                row.Slopes,
                row.At(point) - Rounding,
                Penalty.Exact(row.Price * _merit.CostWeight ?? LinearPrice) with { Estimate = _relaxed.LinearMultipliers[r] })),
        ];
        int[] near = [.. Enumerable.Range(0, _backOffs.Length).Where(r => _problem.Excesses[r] > -Margin)];
        var jacobian = new RowJacobian(_problem);
        jacobian.Refresh([.. near.OrderByDescending(r => _problem.Excesses[r])]);
        foreach (int r in Enumerable.Range(0, _backOffs.Length).Where(r => jacobian.Slopes[r].Count > 0))
        {
            jacobian.Slopes[r].AddTo(gradient, -_relaxed.Multipliers[r]);
            Penalty penalty = _merit.Penalties[r] with { Estimate = _relaxed.Multipliers[r] };
            rows.Add(new PenalizedRow(jacobian.Slopes[r], _problem.Excesses[r] + _backOffs[r], penalty));
        }

        return rows;
    }

    /// <summary>Each stepwise control's decisions in each branch, in the order of time.</summary>
    private IEnumerable<(int Branch, ControlBlocks Control, int[] Sequence)> Sequences()
    {
        foreach ((int j, ControlBlocks control) in _space.Blocks.Controls.Index().Where(each => each.Item.Rules.IsStepwise))
        {
            foreach ((int branch, Shooting shooting) in _problem.Branches.Index())
            {
                IEnumerable<int> byInterval = Enumerable.Range(0, shooting.Intervals).Select(k => _space.At(branch, k, j));
                int[] sequence = [.. byInterval.Where(decision => decision != DecisionSpace.Fixed).Distinct()];
                if (sequence.Length > 0)
                {
                    yield return (branch, control, sequence);
                }
            }
        }
    }

    private bool IsChosenByFirstBranch(int branch, int decision) =>
        branch > 0 && _space.At(0, _space[decision].First, _space[decision].Input) == decision;

    private double Scaled(double value, int decision) => (value - _space[decision].Offset) / _space[decision].Scale;

    /// <summary>A control's value before its first decision, on that decision's scale; NaN if it has none.</summary>
    private double ValueBefore(int branch, ControlBlocks control, int first)
    {
        Decision decision = _space[first];
        double? value = decision.First > 0 ? _space.OffsetAt(branch, decision.First - 1, decision.Input) : control.Previous;
        return Scaled(value ?? double.NaN, first);
    }
}
