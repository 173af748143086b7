using EpiMpc.Optimization;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance;

/// <summary>
/// Strengthens today's decision, limit by limit, until it adds no more than its share to the chance of a breach that nothing can
/// prevent. This is a predictive safety filter (Wabersich and Zeilinger, Automatica 129, 2021) with a bound on probability. It
/// alone keeps the risk; the back-offs let the plan see it coming, which makes that cheap.
/// </summary>
internal sealed class SafetyFilter
{
    // A decision that would lose less than this part of its share is not worth comparing with the backup.
    public const double NegligiblePart = 0.1;

    // Above this chance, a breach that nothing can prevent hides most of the worlds in which another would follow.
    private const double HidingChance = 0.5;

    private readonly Situation _situation;
    private readonly RiskAllocation _allocation;
    private readonly WorldPath _planned;
    private readonly double[] _lost;
    private readonly double[] _added;

    /// <param name="situation">The step.</param>
    /// <param name="allocation">Gives the shares.</param>
    /// <param name="plan">The plan within the back-offs.</param>
    /// <param name="outcomes">Its constraints as they are written, by an exact simulation.</param>
    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public SafetyFilter(Situation situation, RiskAllocation allocation, Plan plan, IReadOnlyList<ConstraintOutcome> outcomes)
    {
        _situation = situation;
        _allocation = allocation;
        _planned = situation.PathOf(plan, plan.Schedule);
        _lost = new double[allocation.Exposures.Length];
        _added = new double[_lost.Length];
        Schedule = plan.Schedule;
        allocation.Reshare(_planned, lost: 0);
        foreach (int c in allocation.AtRisk)
        {
            Gauge gauge = allocation.Exposures[c].Gauge;
            if (!gauge.Limit.IsContinual)
            {
                gauge.Calibrate(situation.Predict(plan.Schedule), outcomes[gauge.Limit.Index]);
            }

            if (!allocation.IsSupply(c, _planned))
            {
                Strengthen(c);
            }
        }

        // Of a supply nothing is lost in advance, and its back-off is exactly what today's decision needs.
        foreach (int c in allocation.AtRisk.Where(c => allocation.IsSupply(c, _planned)))
        {
            _added[c] = allocation.Weights(c, _planned)[0] * allocation.ShareOf(c);
        }
    }

    /// <summary>The plan, with today's decision as strong as the risk demands.</summary>
    public Schedule Schedule { get; private set; }

    /// <summary>By control, when the next decision can first change it; null if the plan is unchanged.</summary>
    public double[]? FixedUntil { get; private set; }

    /// <summary>Whether the whole plan was strengthened, because most of the accepted risk is lost already.</summary>
    public bool IsAllOut { get; private set; }

    /// <summary>The chance of a breach that nothing can now prevent.</summary>
    public double Lost => _lost.Sum();

    /// <summary>What today's decision adds to that.</summary>
    public double Added => _added.Sum();

    /// <summary>
    /// A limit's chance of a breach: what is lost, and what this decision and the later ones are expected to add.
    /// </summary>
    public double ProbabilityOf(int c) => _allocation.AtRisk.Contains(c)
        ? Math.Min(1, _lost[c] + _added[c] + (_allocation.Weights(c, _planned).Skip(1).Sum() * _allocation.ShareOf(c)))
        : 0;

    /// <summary>The decisions at which a limit is more likely to bind than not.</summary>
    public double[] BindingDecisions(int c) => _allocation.AtRisk.Contains(c) && !IsAllOut
        ? [.. _situation.Decisions(Schedule.End).Zip(_allocation.Weights(c, _planned)).Where(each => each.Second > 0.5)
            .Select(each => each.First)]
        : [];

    private void Strengthen(int c)
    {
        Exposure exposure = _allocation.Exposures[c];
        Backup backup = _allocation.BackupOf(c, _planned with { Schedule = Schedule });
        double start = Schedule.Start;
        var risk = new BreachRisk(_situation, exposure.Gauge, exposure.Soon);
        (double effort, _lost[c], _added[c]) = LeastEffort(c, backup, risk, otherwiseLost: Lost);

        // A breach that is all but certain would hide every later one, which is still worth preventing.
        double safeScore = Tail.Score(NegligiblePart * _allocation.ShareOf(c));
        if (_lost[c] > HidingChance && risk.Recovery(backup.After(start, effort: 1), safeScore) is { } recovery)
        {
            var later = new BreachRisk(_situation, exposure.Gauge, exposure.Soon, since: recovery);
            (double laterEffort, double laterLost, _) = LeastEffort(c, backup, later, otherwiseLost: Lost - _lost[c]);
            IsAllOut |= laterEffort > 0 && _allocation.IsOverdrawn(laterLost);
            effort = Math.Max(effort, laterEffort);
        }
        else
        {
            IsAllOut |= effort > 0 && _allocation.IsOverdrawn(Lost);
        }

        if (effort > 0)
        {
            // The least risk counts on the later decisions being as strong, so the plan must show them so.
            FixedUntil = [.. Schedule.Controls.Select((_, j) => IsAllOut ? Schedule.End : backup.NextChange(start, j))];
            Schedule = backup.Strengthened(effort, laterEffort: IsAllOut ? effort : 0);
        }
    }

    /// <returns>How far today's decision must go towards the backup, what is lost regardless, and what it then adds.</returns>
    private (double Effort, double Lost, double Added) LeastEffort(int c, Backup backup, BreachRisk risk, double otherwiseLost)
    {
        double asPlanned = RiskAt(0);
        double lost = 0;
        if (asPlanned >= NegligiblePart * _allocation.ShareOf(c))
        {
            lost = Math.Min(asPlanned, RiskAt(1));
            _allocation.Reshare(_planned, otherwiseLost + lost);
        }

        double allowed = lost + _allocation.ShareOf(c);
        if (asPlanned <= allowed)
        {
            return (0, lost, asPlanned - lost);
        }

        bool isStepwise = _situation.Task.Scenario.HasLevels;
        double effort = Roots.LeastEffort(each => Margin(RiskAt(each)), (0, Margin(asPlanned)), Margin(lost), isStepwise);
        return (effort, lost, (isStepwise ? Math.Clamp(RiskAt(effort), lost, allowed) : allowed) - lost);

        double RiskAt(double effort) => risk.Of(backup.After(Schedule.Start, effort));

        // The score is nearly linear in the effort.
        double Margin(double probability) => Tail.Score(probability) - Tail.Score(allowed);
    }
}
