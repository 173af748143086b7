using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance.Linearised;

/// <summary>A small model's safety filter. It goes limit by limit, with each chance from <see cref="BreachRisk"/>.</summary>
internal sealed class SafetyFilter : ISafetyFilter
{
    // Above this chance, a breach that nothing can prevent hides most of the worlds in which another would follow.
    private const double HidingChance = 0.5;

    private readonly StochasticPredictor _predictor;
    private readonly RiskAllocation _allocation;
    private readonly WorldPath _planned;
    private readonly double[] _lost;
    private readonly double[] _added;

    // The whole plan is strengthened once most of the accepted risk is lost already.
    private bool _movesWholePlan;

    /// <param name="predictor">Predicts from this step.</param>
    /// <param name="allocation">Gives the shares.</param>
    /// <param name="plan">The plan within the back-offs.</param>
    /// <param name="outcomes">Its constraints as they are written, by an exact simulation.</param>
    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public SafetyFilter(
        StochasticPredictor predictor, RiskAllocation allocation, Plan plan, IReadOnlyList<ConstraintOutcome> outcomes)
    {
        _predictor = predictor;
        _allocation = allocation;
        _planned = predictor.PathOf(plan, plan.Schedule);
        _lost = new double[allocation.Tightenings.Length];
        _added = new double[_lost.Length];
        Schedule = plan.Schedule;
        allocation.Reallocate(_planned, lost: 0);
        foreach (int c in allocation.AtRisk)
        {
            LimitFunction function = allocation.Tightenings[c].Function;
            if (!function.Limit.IsContinual)
            {
                function.Calibrate(predictor.Predict(plan.Schedule), outcomes[function.Limit.Index]);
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

    public Schedule Schedule { get; private set; }

    public double[]? FixedUntil { get; private set; }

    public double Lost => _lost.Sum();

    public double Added => _added.Sum();

    public ImmutableArray<LimitChance> Limits() => [.. _allocation.Tightenings.Select(ChanceOf)];

    /// <summary>The sum is a bound however the limits depend on each other, by Boole's inequality.</summary>
    public double OfAny(IEnumerable<double> chances) => chances.Sum();

    private LimitChance ChanceOf(ConstraintTightening tightening, int c)
    {
        double responseTime = tightening.ResponseEnd - _predictor.Task.Start;
        if (!_allocation.AtRisk.Contains(c))
        {
            return new LimitChance(Probability: 0, Margin: 0, Spread: 0, responseTime, []) { IsCertain = true };
        }

        double share = _allocation.ShareOf(c);
        double[] weights = _allocation.Weights(c, _planned);
        ImmutableArray<double> binding = _movesWholePlan ? [] : LimitChance.Binding(_predictor.Decisions(Schedule.End), weights);
        (double margin, double spread) = tightening.MarginAt(binding.FirstOrDefault(_predictor.Task.LatestEnd), share);
        double probability = Math.Min(1, _lost[c] + _added[c] + (weights.Skip(1).Sum() * share));
        return new LimitChance(probability, margin, spread, responseTime, binding);
    }

    private void Strengthen(int c)
    {
        ConstraintTightening tightening = _allocation.Tightenings[c];
        Backup backup = _allocation.BackupOf(c, _planned with { Schedule = Schedule });
        double start = Schedule.Start;
        var risk = new BreachRisk(_predictor, tightening.Function, tightening.ResponseEnd);
        (double effort, double lost, double added) = LeastEffort(c, backup, risk, otherwiseLost: Lost);
        _lost[c] = lost;
        _added[c] = added;

        // A breach that is all but certain would hide every later one, which is still worth preventing.
        double safeScore = NormalTail.Score(RiskBudget.NegligiblePart * _allocation.ShareOf(c));
        if (_lost[c] > HidingChance && risk.Recovery(backup.After(start, effort: 1), safeScore) is { } recovery)
        {
            var later = new BreachRisk(_predictor, tightening.Function, tightening.ResponseEnd, since: recovery);
            (double laterEffort, double laterLost, _) = LeastEffort(c, backup, later, otherwiseLost: Lost - _lost[c]);
            _movesWholePlan |= laterEffort > 0 && _allocation.IsOverdrawn(laterLost);
            effort = Math.Max(effort, laterEffort);
        }
        else
        {
            _movesWholePlan |= effort > 0 && _allocation.IsOverdrawn(Lost);
        }

        if (effort > 0)
        {
            // The least risk counts on the later decisions being as strong, so the plan must show them so.
            FixedUntil = [.. Schedule.Controls.Select((_, j) => _movesWholePlan ? Schedule.End : backup.NextChange(start, j))];
            Schedule = backup.Strengthened(effort, laterEffort: _movesWholePlan ? effort : 0);
        }
    }

    /// <returns>How far today's decision must go towards the backup, what is lost regardless, and what it then adds.</returns>
    private (double Effort, double Lost, double Added) LeastEffort(int c, Backup backup, BreachRisk risk, double otherwiseLost)
    {
        double asPlanned = RiskAt(0);
        double lost = 0;
        if (asPlanned >= RiskBudget.NegligiblePart * _allocation.ShareOf(c))
        {
            lost = Math.Min(asPlanned, RiskAt(1));
            _allocation.Reallocate(_planned, otherwiseLost + lost);
        }

        double allowed = lost + _allocation.ShareOf(c);
        if (asPlanned <= allowed)
        {
            return (0, lost, asPlanned - lost);
        }

        bool isStepwise = _predictor.Task.Scenario.HasLevels;
        double effort = Effort.Least(each => Margin(RiskAt(each)), (0, Margin(asPlanned)), Margin(lost), isStepwise);
        return (effort, lost, (isStepwise ? Math.Clamp(RiskAt(effort), lost, allowed) : allowed) - lost);

        double RiskAt(double effort) => risk.Of(backup.After(Schedule.Start, effort));

        // The score is nearly linear in the effort.
        double Margin(double probability) => NormalTail.Score(probability) - NormalTail.Score(allowed);
    }
}
