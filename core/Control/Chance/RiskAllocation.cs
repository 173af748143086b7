using EpiMpc.Numerics;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance;

/// <summary>
/// Shares a budget of risk among the limits and the coming decisions, and turns the shares into back-offs. Limits go by their
/// place in <see cref="ChanceModel.Limits"/>. One thread uses it, for one step.
/// </summary>
internal sealed class RiskAllocation
{
    // The shares and the back-offs depend on each other, and settle within this many rounds.
    private const int Rounds = 2;

    // A back-off takes at most this share of the room that the strongest effort leaves, so that a plan can keep it.
    public const double UsableRoom = 0.9;

    // A breach that is ending is allowed this multiple of its size, falling to nothing over the period, which covers its curve.
    private const double Leeway = 3;

    // A stockpile that the plan uses up to within this excess has nothing to spare for a backup.
    private const double SpareExcess = 0.1;

    // However narrow its spread, a limit gets this much of the widest one's share, which keeps its score moderate.
    private const double LeastImportance = 0.01;

    private readonly Situation _situation;
    private readonly RiskBudget _budget;
    private readonly Gauge[] _gauges;
    private readonly int[][] _sides;
    private readonly double[] _importance;
    private double _share;

    /// <param name="situation">The step.</param>
    /// <param name="budget">What may be spent.</param>
    /// <param name="expected">The last plan's path from now on.</param>
    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public RiskAllocation(Situation situation, RiskBudget budget, WorldPath expected)
    {
        _situation = situation;
        _budget = budget;
        Schedule schedule = expected.Schedule;
        ChanceModel model = situation.Model;
        _gauges = [.. model.Limits.Select(limit => new Gauge(model, limit, situation.Task.Scenario, expected))];
        _sides = Backup.HelpfulSides(situation, schedule, _gauges);
        BackOffs = Array.ConvertAll(_gauges, gauge => BackOff.None(gauge, schedule.Start, situation.Period));
        _share = budget.Share(schedule.Start, Array.ConvertAll(situation.Decisions(schedule.End), _ => 1.0));
        Backup[] strongest = [.. _gauges.Select((_, c) => BackupOf(c, expected))];
        Backup[] weakest = Array.ConvertAll(_sides, sides => new Backup(situation, schedule, Array.ConvertAll(sides, s => -s)));
        double score = Tail.Score(_share);
        Exposures = [.. _gauges.Select((gauge, c) => new Exposure(situation, gauge, expected, strongest[c], weakest[c], score))];

        // Risk saves most where the back-off is widest, so each limit's share goes with its spread.
        double widest = Exposures.Select(exposure => exposure.Spread).Append(double.Epsilon).Max();
        _importance = Array.ConvertAll(Exposures, each =>
            IsAtRisk(each, schedule.End) ? Math.Max((each.Spread + double.Epsilon) / widest, LeastImportance) : 0);
        for (int round = 0; round < Rounds; round++)
        {
            SetBackOffs();
            Reshare(expected, lost: 0);
        }

        SetBackOffs();
        foreach (int c in AtRisk)
        {
            KeepWithinReach(BackOffs[c], strongest[c].After(schedule.Start, effort: 1));
        }
    }

    public BackOff[] BackOffs { get; }

    public Exposure[] Exposures { get; }

    /// <summary>The limits that something uncertain could break.</summary>
    public IEnumerable<int> AtRisk => Enumerable.Range(0, _gauges.Length).Where(c => _importance[c] > 0);

    /// <summary>What one decision may add to a limit's chance of a breach.</summary>
    public double ShareOf(int c) => _importance[c] * _share;

    /// <summary>For each decision, the chance that a limit binds then.</summary>
    public double[] Weights(int c, WorldPath planned) => Exposures[c].Weights(planned, BackOffs[c], ShareOf(c));

    /// <summary>Works the shares out again, for a new plan or with more known of what is lost already.</summary>
    public void Reshare(WorldPath planned, double lost)
    {
        double[] total = new double[_situation.Decisions(planned.Times[^1]).Length];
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
        double[] least = [.. _situation.Task.Scenario.Controls.Select((each, j) => _sides[c][j] > 0 ? each.Max : each.Min)];
        return _gauges[c] is { Limit.Constraint.IsMixed: true, IsLogarithmic: true }
            && _gauges[c].Excess(path, 0, least) <= Gauge.Floor;
    }

    /// <summary>A backup keeps to the supplies of the other limits. Using less of a stockpile is always possible.</summary>
    public Backup BackupOf(int c, WorldPath planned)
    {
        int[] sides = [.. _sides[c]];
        int[] others = _gauges[c].Limit.IsStockpile ? [] : [.. Enumerable.Range(0, _gauges.Length).Where(other => other != c)];
        foreach (int stock in others.Where(other => _gauges[other].Limit.IsStockpile))
        {
            bool isUsedUp = _gauges[stock].Excess(planned, planned.Last) + BackOffs[stock].Values[0] > -SpareExcess;
            sides = [.. sides.Select((side, j) => isUsedUp && side == -_sides[stock][j] ? 0 : side)];
        }

        var backup = new Backup(_situation, planned.Schedule, sides);
        foreach (int supply in others.Where(other => _gauges[other].Limit.Constraint.IsMixed))
        {
            backup.Ration(BackOffs[supply], planned);
        }

        return backup;
    }

    /// <summary>A free final time can still be put off for a target, until the horizon leaves no more time.</summary>
    private bool IsAtRisk(Exposure exposure, double end)
    {
        Limit limit = exposure.Gauge.Limit;
        bool mayWait = !limit.IsContinual && !limit.IsStockpile && end <= _situation.Task.LatestEnd - _situation.Period;
        return exposure.IsUncertain && !mayWait;
    }

    private void SetBackOffs()
    {
        foreach (int c in AtRisk)
        {
            BackOffs[c] = Exposures[c].BackOffAt(ShareOf(c));
        }
    }

    private void KeepWithinReach(BackOff backOff, Schedule strongest)
    {
        WorldPath path = _situation.Predict(strongest);
        foreach (int node in backOff.Gauge.NodesOf(path))
        {
            backOff.Limit(path.Times[node], UsableRoom * backOff.Gauge.Room(path, node));
        }

        // A breach that ends within the period anyway is past help, and least violation would buy minutes at any cost.
        double[] rooms = [.. backOff.Gauge.NodesOf(path).Select(node => backOff.Gauge.Room(path, node))];
        int lastBroken = Array.FindLastIndex(rooms, room => room < 0);
        if (backOff.Gauge.Limit.HasKnots && lastBroken >= 0 && lastBroken < path.Last && rooms[0] == rooms.Min()
            && path.Times[lastBroken + 1] < backOff.Times[1])
        {
            backOff.Values[0] = Leeway * rooms[0];
        }
    }
}
