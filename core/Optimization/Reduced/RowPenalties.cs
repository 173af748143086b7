using EpiMpc.Numerics;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Quadratic;

namespace EpiMpc.Optimization.Reduced;

/// <summary>The penalties of the simulated rows, and the method of multipliers that adapts them.</summary>
/// <remarks>Whatever depends on the excesses is taken at the point that the problem last simulated.</remarks>
internal sealed class RowPenalties
{
    // Passing a limit by a factor e throughout costs this many typical costs, which is more than keeping one ever does.
    private const double Price = 1e3;

    // A row's penalty is this many times as curved as the cost is along the row's own slopes.
    private const double RelativeWeight = 300;

    // Until its slopes are known, a limit that is passed by a factor e throughout costs half this many typical costs.
    private const double FirstWeight = 100;

    // A row whose excess has not fallen to this share since the last update has its weight multiplied by this factor.
    private const double SufficientDecrease = 0.25;
    private const double WeightGrowth = 4;

    // An excess that has changed by less than this share probably cannot be avoided, so its weight grows three times as fast.
    private const double StalledShare = 0.02;

    private readonly ReducedProblem _problem;
    private readonly Dictionary<int, double> _violationWeights;
    private readonly Penalty[] _penalties;
    private readonly double[] _lastExcesses;
    private readonly HashSet<(int Branch, int Constraint)> _scaled = [];

    /// <param name="problem">Has the rows.</param>
    /// <param name="estimates">The first estimate of each row's multiplier.</param>
    /// <param name="violationWeights">By constraint, the share of the full price that its violation costs.</param>
    public RowPenalties(ReducedProblem problem, double[] estimates, Dictionary<int, double> violationWeights)
    {
        _problem = problem;
        _violationWeights = violationWeights;
        _penalties = [.. problem.Rows.Zip(estimates, Initial)];
        _lastExcesses = [.. problem.Rows.Select(_ => double.PositiveInfinity)];
    }

    public Penalty this[int row] => _penalties[row];

    /// <summary>The sum of the penalties.</summary>
    public double Total()
    {
        double total = 0;
        for (int r = 0; r < _penalties.Length; r++)
        {
            total += _penalties[r].At(_problem.Excesses[r]);
        }

        return total;
    }

    public double[] Estimates() => Array.ConvertAll(_penalties, penalty => penalty.Estimate);

    public void SetEstimate(int row, double estimate) => _penalties[row] = _penalties[row] with { Estimate = estimate };

    /// <summary>The penalties' slopes, which are the first-order estimates of the multipliers.</summary>
    public double[] Multipliers() => [.. _penalties.Select((penalty, r) => penalty.MultiplierAt(_problem.Excesses[r]))];

    /// <summary>The rows that are within a margin of having a multiplier, those with the largest first.</summary>
    public int[] NearlyActive(double margin) =>
    [
        .. Enumerable.Range(0, _penalties.Length)
            .Where(r => _penalties[r].MultiplierAt(_problem.Excesses[r] + margin) > 0)
            .OrderByDescending(r => _problem.Excesses[r] + (_penalties[r].Estimate / _penalties[r].Weight)),
    ];

    /// <summary>
    /// Sets the weight of each constraint whose slopes a are known for the first time. The cost's curvature along a row is
    /// 1 / a'B⁻¹a for a diagonal Hessian B, and the constraint's least curved row counts.
    /// </summary>
    public void ScaleWeights(SparseVector[] slopes, double[] curvatures)
    {
        Dictionary<(int, int), double> inverseCurvatures = [];
        for (int r = 0; r < slopes.Length; r++)
        {
            double inverse = _scaled.Contains(KeyOf(r)) ? 0 : InverseCurvature(slopes[r], curvatures);
            if (inverse > inverseCurvatures.GetValueOrDefault(KeyOf(r)))
            {
                inverseCurvatures[KeyOf(r)] = inverse;
            }
        }

        for (int r = 0; r < _penalties.Length && inverseCurvatures.Count > 0; r++)
        {
            if (inverseCurvatures.TryGetValue(KeyOf(r), out double inverse))
            {
                _penalties[r] = _penalties[r] with { Weight = Math.Min(RelativeWeight / inverse, MaxWeight(r)) };
            }
        }

        _scaled.UnionWith(inverseCurvatures.Keys);
    }

    /// <summary>
    /// What an update of the estimates would add to the penalties. It says how far they are from the multipliers.
    /// </summary>
    public double DualAscent() => _penalties.Select((penalty, r) => Math.Pow(Shift(r), 2) * penalty.Weight / 2).Sum();

    /// <summary>The largest excess in units of its row's tolerance. A row whose estimate is at its cap counts as met.</summary>
    public double RelativeInfeasibility() => _problem.Rows.Select((row, r) => Shift(r) / row.Tolerance).DefaultIfEmpty().Max();

    /// <summary>The sum of each multiplier times its slack, which the cost could still gain to first order.</summary>
    public double Complementarity() =>
        _penalties.Select((penalty, r) => penalty.MultiplierAt(_problem.Excesses[r]) * Math.Max(0, -_problem.Excesses[r])).Sum();

    /// <summary>What the rows whose multipliers are at their cap add to the merit function.</summary>
    public double CappedPenalty()
    {
        double total = 0;
        foreach ((Penalty penalty, double excess) in _penalties.Zip(_problem.Excesses))
        {
            if (penalty.MultiplierAt(excess) == penalty.MaxMultiplier)
            {
                total += penalty.MaxMultiplier * Math.Abs(excess);
            }
        }

        return total;
    }

    /// <summary>What the cost would gain per unit of relative relaxation of all the limits that can be kept.</summary>
    public double MultiplierSum() =>
        _penalties.Sum(penalty => penalty.Estimate < penalty.MaxMultiplier / 2 ? penalty.Estimate : 0);

    public void MultiplyWeights(double factor)
    {
        for (int r = 0; r < _penalties.Length; r++)
        {
            _penalties[r] = _penalties[r] with { Weight = Math.Min(factor * _penalties[r].Weight, MaxWeight(r)) };
        }
    }

    /// <summary>Takes the multipliers as the new estimates, and raises the weights of rows that converge slowly.</summary>
    public void Update()
    {
        foreach ((int r, SimulatedRow row) in _problem.Rows.Index())
        {
            double shift = Shift(r);
            double ratio = shift > row.Tolerance ? shift / _lastExcesses[r] : 0;
            double factor = ratio switch
            {
                > 1 - StalledShare and < 1 + StalledShare => WeightGrowth * WeightGrowth * WeightGrowth,
                > SufficientDecrease => WeightGrowth,
                _ => 1,
            };
            Penalty penalty = _penalties[r];
            _penalties[r] = penalty with
            {
                Estimate = penalty.MultiplierAt(_problem.Excesses[r]),
                Weight = Math.Min(factor * penalty.Weight, MaxWeight(r)),
            };
            _lastExcesses[r] = shift > 0 ? shift : double.PositiveInfinity;
        }
    }

    private static double InverseCurvature(SparseVector slopes, double[] curvatures) =>
        slopes.Indices.Zip(slopes.Values, (decision, slope) => slope * slope / curvatures[decision]).Sum();

    /// <summary>The change of a row's estimate at the next update, as an excess.</summary>
    private double Shift(int row) =>
        (_penalties[row].MultiplierAt(_problem.Excesses[row]) - _penalties[row].Estimate) / _penalties[row].Weight;

    // At this weight an excess of one tolerance already costs the full price.
    private double MaxWeight(int row) => _penalties[row].MaxMultiplier / _problem.Rows[row].Tolerance;

    private (int, int) KeyOf(int row) => (_problem.Rows[row].Origin.Branch, _problem.Rows[row].Origin.Constraint);

    private Penalty Initial(SimulatedRow row, double estimate)
    {
        double[] times = _problem.Branches[0].Times;
        double share = row.Watched < 0 ? 1 : (times[row.Origin.End] - times[row.Origin.First]) / (times[^1] - times[0]);
        bool isSupply = _problem.Model.IsSupply(row.Origin.Constraint);
        double priority = isSupply ? ExactPenalty.SupplyFactor : _violationWeights.GetValueOrDefault(row.Origin.Constraint, 1);
        double cap = Price * share * priority;
        return new Penalty(Math.Clamp(estimate, 0, cap), FirstWeight * share * _problem.Tree.Weights[row.Origin.Branch], cap);
    }
}
