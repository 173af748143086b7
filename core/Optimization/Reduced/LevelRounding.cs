using EpiMpc.Optimization.Quadratic;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// Takes a large model from its relaxed optimum to levels. Each pass linearises the rows, gives one stepwise control after
/// another its best sequence in that model, and simulates the result. A row that then turns out broken is held further in.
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

            BackOff(isFirst: pass == 0);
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

        return (_merit.CostWeight * (_problem.Cost + _problem.PriceOfChanges(point)))
            + _problem.LinearRows.Where(row => row.Price is null).Sum(row => LinearPrice * Math.Max(0, row.At(point) - Rounding))
            + _problem.Rows.Select((row, r) => _merit.Penalties[r].Cap * Math.Max(0, _problem.Excesses[r] - row.Tolerance)).Sum();
    }

    // The first pass moves every decision at once, so its errors say little about those of the later ones.
    private void BackOff(bool isFirst)
    {
        const double LargestStep = 0.01;
        for (int r = 0; !isFirst && r < _backOffs.Length; r++)
        {
            _backOffs[r] += Math.Clamp(_problem.Excesses[r], 0, LargestStep);
        }
    }

    private double[] Pass(double[] from, double damping)
    {
        double[] point = [.. from];
        double[] gradient = _problem.Gradient(_merit.CostWeight, _relaxed.Multipliers);
        double[] slopes = DecisionScales.Slopes(_problem, gradient);
        List<PenalizedRow> rows = Linearize(point, gradient);
        ILookup<int, (int Row, double Slope)> rowsOf = rows.Index()
            .SelectMany(row => row.Item.Slopes.Indices.Zip(row.Item.Slopes.Values, (column, slope) => (column, row.Index, slope)))
            .ToLookup(entry => entry.column, entry => (entry.Index, entry.slope));
        double[] values = [.. rows.Select(row => row.Value)];
        foreach ((int branch, ControlBlocks control, int[] chain) in Chains())
        {
            double[] levels = [.. control.Rules.Levels.Select(level => Scaled(level.Value, chain[0]))];
            ChainLink[] links = Array.ConvertAll(chain, i => new ChainLink(
                point[i],
                gradient[i],
                _relaxed.Curvatures[i] + (damping * slopes[i]),
                branch > 0 && _space.At(0, _space[i].First, _space[i].Input) == i ? [point[i]] : levels));
            double[] chosen = new LevelBeam(links, RowsOf(chain)).Search(control, Before(branch, control, chain[0]));
            foreach ((int i, double value) in chain.Zip(chosen))
            {
                foreach ((int row, double slope) in rowsOf[i])
                {
                    values[row] += slope * (value - point[i]);
                }

                point[i] = value;
            }
        }

        return point;

        ChainRow[] RowsOf(int[] chain)
        {
            Dictionary<int, ChainRow> own = [];
            foreach ((int link, int decision) in chain.Index())
            {
                foreach ((int r, double slope) in rowsOf[decision])
                {
                    own.TryAdd(
                        r, new ChainRow(values[r], new double[chain.Length], rows[r].Penalty.Cap, rows[r].Penalty.Estimate));
                    own[r].Slopes[link] = slope;
                }
            }

            return [.. own.Values];
        }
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
    private IEnumerable<(int Branch, ControlBlocks Control, int[] Chain)> Chains() =>
        from control in _space.Blocks.Controls.Index()
        where control.Item.Rules.IsStepwise
        from branch in _problem.Branches.Index()
        let decisions = Enumerable.Range(0, branch.Item.Intervals).Select(k => _space.At(branch.Index, k, control.Index))
        let chain = decisions.Where(decision => decision != DecisionSpace.Fixed).Distinct().ToArray()
        where chain.Length > 0
        select (branch.Index, control.Item, chain);

    private double Scaled(double value, int decision) => (value - _space[decision].Offset) / _space[decision].Scale;

    private double Before(int branch, ControlBlocks control, int first) => Scaled(
        _space[first].First > 0
            ? _space.OffsetAt(branch, _space[first].First - 1, _space[first].Input)
            : control.Previous ?? double.NaN,
        first);
}
