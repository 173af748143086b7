using EpiMpc.Numerics;
using EpiMpc.Optimization;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance.Linearised;

/// <summary>
/// Allocates a small model's risk, with each limit's share in proportion to its spread. Limits go by their place in
/// <see cref="ChanceModel.Limits"/>.
/// </summary>
internal sealed class RiskAllocation : IRiskAllocation
{
    // The shares and the back-offs depend on each other, and settle within this many rounds.
    private const int Rounds = 2;

    // A breach that is ending is allowed this multiple of its size, falling to nothing over the period, which covers its curve.
    private const double EndingBreachFactor = 3;

    // A stockpile that the plan uses up to within this excess has nothing to spare for a backup.
    private const double SpareExcess = 0.1;

    // However narrow its spread, a limit gets this much of the widest one's share, which keeps its score moderate.
    private const double LeastImportance = 0.01;

    private readonly StochasticPredictor _predictor;
    private readonly RiskBudget _budget;
    private readonly LimitFunction[] _functions;
    private readonly int[][] _sides;
    private readonly double[] _importance;
    private double _share;

    /// <param name="predictor">Predicts from this step.</param>
    /// <param name="budget">What may be spent.</param>
    /// <param name="expected">The last plan's path from now on.</param>
    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public RiskAllocation(StochasticPredictor predictor, RiskBudget budget, WorldPath expected)
    {
        _predictor = predictor;
        _budget = budget;
        Schedule schedule = expected.Schedule;
        ChanceModel model = predictor.Model;
        _functions = [.. model.Limits.Select(limit => new LimitFunction(model, limit, predictor.Task.Scenario, expected))];
        _sides = Backup.HelpfulSides(predictor, schedule, _functions);
        BackOffs = Array.ConvertAll(_functions, function => BackOff.None(function.Scale, schedule.Start, predictor.Period));
        _share = budget.Share(schedule.Start, Array.ConvertAll(predictor.Decisions(schedule.End), _ => 1.0));
        Backup[] strongest = [.. _functions.Select((_, c) => BackupOf(c, expected))];
        Backup[] weakest = Array.ConvertAll(_sides, sides => new Backup(predictor, schedule, Array.ConvertAll(sides, s => -s)));
        double score = NormalTail.Score(_share);
        Tightenings = [.. _functions.Select(
            (function, c) => new ConstraintTightening(predictor, function, expected, strongest[c], weakest[c], score))];

        // Risk saves most where the back-off is widest, so each limit's share goes with its spread.
        double widest = Tightenings.Select(tightening => tightening.Spread).Append(double.Epsilon).Max();
        _importance = Array.ConvertAll(Tightenings, each =>
            IsAtRisk(each, schedule.End) ? Math.Max((each.Spread + double.Epsilon) / widest, LeastImportance) : 0);
        for (int round = 0; round < Rounds; round++)
        {
            SetBackOffs();
            Reallocate(expected, lost: 0);
        }

        SetBackOffs();
        foreach (int c in AtRisk)
        {
            KeepWithinReach(BackOffs[c], _functions[c], strongest[c].After(schedule.Start, effort: 1));
        }
    }

    public BackOff[] BackOffs { get; }

    public ConstraintTightening[] Tightenings { get; }

    /// <summary>The limits that something uncertain could break.</summary>
    public IEnumerable<int> AtRisk => Enumerable.Range(0, _functions.Length).Where(c => _importance[c] > 0);

    public ISafetyFilter Filter(Plan plan, IReadOnlyList<ConstraintOutcome> outcomes) =>
        new SafetyFilter(_predictor, this, plan, outcomes);

    /// <summary>What one decision may add to a limit's chance of a breach.</summary>
    public double ShareOf(int c) => _importance[c] * _share;

    /// <summary>For each decision, the chance that a limit binds then.</summary>
    public double[] Weights(int c, WorldPath planned) => Tightenings[c].Weights(planned, BackOffs[c], ShareOf(c));

    /// <summary>Works the shares out again, for a new plan or with more known of what is lost already.</summary>
    public void Reallocate(WorldPath planned, double lost)
    {
        double[] total = new double[_predictor.Decisions(planned.Times[^1]).Length];
        foreach (int c in AtRisk)
        {
            Dense.AddScaled(total, _importance[c], Weights(c, planned));
        }

        _share = _budget.Share(planned.Times[0], total, lost);
    }

    /// <inheritdoc cref="RiskBudget.IsOverdrawn"/>
    public bool IsOverdrawn(double lost) => _budget.IsOverdrawn(lost);

    /// <summary>Whether the controls alone can bring a limit's quantity to zero at once.</summary>
    public bool IsSupply(int c, WorldPath path)
    {
        double[] least = [.. _predictor.Task.Scenario.Controls.Select((each, j) => _sides[c][j] > 0 ? each.Max : each.Min)];
        return _functions[c] is { Limit.Constraint.IsMixed: true, IsLogarithmic: true }
            && _functions[c].Excess(path, 0, least) <= LimitScale.Floor;
    }

    /// <summary>A backup keeps to the supplies of the other limits. Using less of a stockpile is always possible.</summary>
    public Backup BackupOf(int c, WorldPath planned)
    {
        int[] sides = [.. _sides[c]];
        int[] others =
            _functions[c].Limit.IsStockpile ? [] : [.. Enumerable.Range(0, _functions.Length).Where(other => other != c)];
        foreach (int stock in others.Where(other => _functions[other].Limit.IsStockpile))
        {
            bool isUsedUp = _functions[stock].Excess(planned, planned.Last) + BackOffs[stock].Values[0] > -SpareExcess;
            sides = [.. sides.Select((side, j) => isUsedUp && side == -_sides[stock][j] ? 0 : side)];
        }

        var backup = new Backup(_predictor, planned.Schedule, sides);
        foreach (int supply in others.Where(other => _functions[other].Limit.Constraint.IsMixed))
        {
            backup.Ration(_functions[supply], BackOffs[supply].Values[0], planned);
        }

        return backup;
    }

    /// <summary>A free final time can still be put off for a target, until the horizon leaves no more time.</summary>
    private bool IsAtRisk(ConstraintTightening tightening, double end)
    {
        Limit limit = tightening.Function.Limit;
        bool mayWait = !limit.IsContinual && !limit.IsStockpile && end <= _predictor.Task.LatestEnd - _predictor.Period;
        return tightening.IsUncertain && !mayWait;
    }

    private void SetBackOffs()
    {
        foreach (int c in AtRisk)
        {
            BackOffs[c] = Tightenings[c].BackOffAt(ShareOf(c));
        }
    }

    private void KeepWithinReach(BackOff backOff, LimitFunction function, Schedule strongest)
    {
        WorldPath path = _predictor.Predict(strongest);
        foreach (int node in function.NodesOf(path))
        {
            backOff.FitInto(path.Times[node], function.Room(path, node));
        }

        // A breach that ends within the period anyway is past help, and least violation would buy minutes at any cost.
        double[] rooms = [.. function.NodesOf(path).Select(node => function.Room(path, node))];
        int lastBroken = Array.FindLastIndex(rooms, room => room < 0);
        bool isEnding = lastBroken >= 0 && lastBroken < path.Last && rooms[0] == rooms.Min();
        if (function.Limit.HasKnots && isEnding && path.Times[lastBroken + 1] < backOff.Times[1])
        {
            backOff.Values[0] = EndingBreachFactor * rooms[0];
        }
    }
}
