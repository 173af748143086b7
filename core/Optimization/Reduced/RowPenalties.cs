using EpiMpc.Numerics;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Quadratic;

namespace EpiMpc.Optimization.Reduced;

/// <summary>The penalties of the simulated rows, and the method of multipliers that adapts them.</summary>
internal sealed class RowPenalties
{
    // Passing a limit by a factor e throughout costs this many typical costs, which is more than keeping one ever does.
    private const double Price = 1e3;

    // A row's penalty is this many times as curved as the cost is along the row's own slopes.
    private const double RelativeStiffness = 300;

    // Until its slopes are known, a limit that is passed by a factor e throughout costs half this many typical costs.
    private const double FirstStiffness = 100;

    // A row whose excess has not fallen to this share since the last update is stiffened by this factor.
    private const double SufficientFall = 0.25;
    private const double Stiffening = 4;

    // An excess that has changed by less than this share probably cannot be avoided, and is hurried to its full price.
    private const double Unmoved = 0.02;

    private readonly ReducedProblem _problem;
    private readonly Dictionary<int, double> _priceShares;
    private readonly Penalty[] _penalties;
    private readonly double[] _lastExcesses;
    private readonly HashSet<(int Branch, int Constraint)> _scaled = [];

    /// <param name="problem">Has the rows.</param>
    /// <param name="estimates">The first estimate of each row's multiplier.</param>
    /// <param name="priceShares">The share of the full price for some constraints.</param>
    public RowPenalties(ReducedProblem problem, double[] estimates, Dictionary<int, double> priceShares)
    {
        _problem = problem;
        _priceShares = priceShares;
        _penalties = [.. problem.Rows.Zip(estimates, Initial)];
        _lastExcesses = [.. problem.Rows.Select(_ => double.PositiveInfinity)];
    }

    public Penalty this[int row] => _penalties[row];

    /// <summary>The sum of the penalties at the point that the problem last simulated.</summary>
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

    /// <summary>The penalties' slopes at the point that the problem last simulated.</summary>
    public double[] Multipliers() => [.. _penalties.Select((penalty, r) => penalty.MultiplierAt(_problem.Excesses[r]))];

    /// <summary>The rows that are within a margin of having a multiplier, those with the largest first.</summary>
    public int[] Near(double margin) =>
    [
        .. Enumerable.Range(0, _penalties.Length)
            .Where(r => _penalties[r].MultiplierAt(_problem.Excesses[r] + margin) > 0)
            .OrderByDescending(r => _problem.Excesses[r] + (_penalties[r].Estimate / _penalties[r].Stiffness)),
    ];

    /// <summary>Sets the stiffness of each constraint whose slopes are known for the first time.</summary>
    public void Scale(SparseVector[] slopes, double[] curvatures)
    {
        Dictionary<(int, int), double> reaches = [];
        foreach ((int r, SparseVector row) in slopes.Index().Where(each => !_scaled.Contains(KeyOf(each.Index))))
        {
            double reach = row.Indices.Zip(row.Values, (column, slope) => slope * slope / curvatures[column]).Sum();
            if (reach > reaches.GetValueOrDefault(KeyOf(r)))
            {
                reaches[KeyOf(r)] = reach;
            }
        }

        for (int r = 0; r < _penalties.Length && reaches.Count > 0; r++)
        {
            if (reaches.TryGetValue(KeyOf(r), out double reach))
            {
                _penalties[r] = _penalties[r] with { Stiffness = Math.Min(RelativeStiffness / reach, Stiffest(r)) };
            }
        }

        _scaled.UnionWith(reaches.Keys);
    }

    /// <summary>
    /// What an update of the estimates would add to the penalties. It says how far they are from the multipliers.
    /// </summary>
    public double Gain() => _penalties.Select((penalty, r) => Math.Pow(Shift(r), 2) * penalty.Stiffness / 2).Sum();

    /// <summary>The largest excess, or room under a multiplier, in units of its row's tolerance. A capped row has none.</summary>
    public double Error() => _problem.Rows.Select((row, r) => Shift(r) / row.Tolerance).DefaultIfEmpty().Max();

    /// <summary>What the cost could still gain from the room under rows that have a multiplier.</summary>
    public double Slack() =>
        _penalties.Select((penalty, r) => penalty.MultiplierAt(_problem.Excesses[r]) * Math.Max(0, -_problem.Excesses[r])).Sum();

    /// <summary>What the rows at their full price add to the merit function.</summary>
    public double Unavoidable() => _penalties.Zip(_problem.Excesses)
        .Where(row => row.First.MultiplierAt(row.Second) == row.First.Cap)
        .Sum(row => row.First.Cap * Math.Abs(row.Second));

    /// <summary>What the cost would gain for each unit of relative room that every limit gave.</summary>
    public double Worth() => _penalties.Sum(penalty => penalty.Estimate < penalty.Cap / 2 ? penalty.Estimate : 0);

    public void Stiffen(double factor)
    {
        for (int r = 0; r < _penalties.Length; r++)
        {
            _penalties[r] = _penalties[r] with { Stiffness = Math.Min(factor * _penalties[r].Stiffness, Stiffest(r)) };
        }
    }

    public void Update()
    {
        foreach ((int r, SimulatedRow row) in _problem.Rows.Index())
        {
            double shift = Shift(r);
            double factor = (shift > row.Tolerance ? shift / _lastExcesses[r] : 0) switch
            {
                > 1 - Unmoved and < 1 + Unmoved => Stiffening * Stiffening * Stiffening,
                > SufficientFall => Stiffening,
                _ => 1,
            };
            Penalty penalty = _penalties[r];
            _penalties[r] = penalty with
            {
                Estimate = penalty.MultiplierAt(_problem.Excesses[r]),
                Stiffness = Math.Min(factor * penalty.Stiffness, Stiffest(r)),
            };
            _lastExcesses[r] = shift > 0 ? shift : double.PositiveInfinity;
        }
    }

    /// <summary>The change of a row's estimate at the next update, as an excess.</summary>
    private double Shift(int row) =>
        (_penalties[row].MultiplierAt(_problem.Excesses[row]) - _penalties[row].Estimate) / _penalties[row].Stiffness;

    // At this stiffness an excess of one tolerance already costs the full price.
    private double Stiffest(int row) => _penalties[row].Cap / _problem.Rows[row].Tolerance;

    private (int, int) KeyOf(int row) => (_problem.Rows[row].Origin.Branch, _problem.Rows[row].Origin.Constraint);

    private Penalty Initial(SimulatedRow row, double estimate)
    {
        double[] times = _problem.Branches[0].Times;
        double share = row.Watched < 0 ? 1 : (times[row.Origin.End] - times[row.Origin.First]) / (times[^1] - times[0]);
        bool isSupply = _problem.Model.Constraints.ElementAtOrDefault(row.Origin.Constraint) is { IsMixed: true };
        double priority = isSupply ? ExactPenalty.SupplyFactor : _priceShares.GetValueOrDefault(row.Origin.Constraint, 1);
        double cap = Price * share * priority;
        return new Penalty(Math.Clamp(estimate, 0, cap), FirstStiffness * share * _problem.Tree.Weights[row.Origin.Branch], cap);
    }
}
