using System.Collections.Immutable;
using EpiMpc.Optimization.Planning;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Control.Chance.Ensembles;

/// <summary>
/// A large model's safety filter. The members are followed under today's decision and then the backup, and again
/// under the backup at once. Each limit finds, between the two, the least effort at which it adds no more than its share to its
/// chance of a breach. A few dozen members cannot count a chance of one in a thousand, so the excess is taken to be normal.
/// </summary>
internal sealed class EnsembleSafetyFilter : ISafetyFilter
{
    // This many halvings find an effort to within a percent.
    private const int Bisections = 7;

    private readonly EnsembleAllocation _allocation;
    private readonly PlanningTask _task;
    private readonly double[] _corrections;
    private readonly double[] _lost;
    private readonly double[] _added;
    private readonly double[][] _weights;

    /// <param name="task">The step's problem.</param>
    /// <param name="allocation">Gives the shares.</param>
    /// <param name="plan">The plan within the back-offs.</param>
    /// <param name="outcomes">Its constraints as they are written, by an exact simulation.</param>
    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public EnsembleSafetyFilter(
        PlanningTask task, EnsembleAllocation allocation, Schedule plan, IReadOnlyList<ConstraintOutcome> outcomes)
    {
        _allocation = allocation;
        _task = task;
        LimitPaths paths = allocation.Paths;
        var backup = new EnsembleBackup(task, plan, allocation.Controls);
        double[][] planned = paths.Expected(plan);

        // Summing a functional over the nodes is rough, which the exact simulation makes up for.
        _corrections = [.. paths.Scales.Select((scale, c) => scale.Limit.IsContinual
            ? 0
            : scale.ExcessOf(outcomes[scale.Limit.Index].Quantity, outcomes[scale.Limit.Index].Bound) - planned[c][^1])];
        ExcessPath[] asPlanned = paths.SeenFrom(task.Start, backup.After(task.Start));
        double[] risks = [.. asPlanned.Select(RiskOf)];
        bool isNegligible = risks.All(risk => risk < RiskBudget.NegligiblePart * allocation.Share);
        ExcessPath[] atFullEffort = isNegligible ? asPlanned : paths.SeenFrom(task.Start, backup.FullEffort());
        _lost = [.. atFullEffort.Select(
            (path, c) => paths.Scales[c].Limit.Constraint.IsMixed ? 0 : Math.Min(risks[c], RiskOf(path, c)))];
        _weights = allocation.Reallocate(planned, Lost);

        double[] byLimit = [.. asPlanned.Select((path, c) => LeastEffort(c, path, atFullEffort[c]))];
        double[] efforts = allocation.Controls.ByControl(byLimit);
        Schedule = plan;
        if (efforts.Any(effort => effort > 0))
        {
            efforts = task.Scenario.HasLevels ? [.. efforts.Select((effort, j) => ToLevel(plan, j, effort))] : efforts;
            Schedule = backup.After(task.Start, later: 0, efforts);
            FixedUntil = backup.NextChanges(task.Start);
            risks = [.. paths.SeenFrom(task.Start, backup.After(task.Start, efforts: efforts)).Select(RiskOf)];
        }

        _added = [.. risks.Zip(_lost, (risk, lost) => Math.Max(risk - lost, 0))];
    }

    public Schedule Schedule { get; }

    public double[]? FixedUntil { get; }

    public double Lost => OfAny(_lost);

    public double Added => Math.Min(_added.Sum(), 1);

    /// <summary>The limits are taken to be independent, which overstates the chance for those that fail together.</summary>
    public double OfAny(IEnumerable<double> chances) => 1 - chances.Aggregate(1.0, (kept, chance) => kept * (1 - chance));

    /// <summary>
    /// Each limit's chance of a breach: what is lost, and what this decision and the later ones are expected to add. The later
    /// ones make do with what today's leaves of the accepted risk, if it leaves any.
    /// </summary>
    public ImmutableArray<LimitChance> Limits()
    {
        double[] later = Array.ConvertAll(_weights, weights => weights.Skip(1).Sum() * _allocation.Share);
        double left = _allocation.AcceptedRisk - _lost.Sum() - _added.Sum();
        double part = left > 0 && later.Sum() > left ? left / later.Sum() : 1;
        return [.. later.Select(
            (coming, c) => _allocation.Describe(c, Math.Min(1, _lost[c] + _added[c] + (part * coming)), _weights[c]))];
    }

    /// <summary>Rounding to the nearest level could undo an effort, so it goes on to the next level.</summary>
    private double ToLevel(Schedule plan, int control, double effort)
    {
        double from = plan.Controls[control][0];
        double to = Effort.BoundOf(_task.Scenario.Controls[control], _allocation.Controls.Sides[control]);
        return effort > 0
            ? _task.Scenario.Rules[control].Levels.Select(level => (level.Value - from) / (to - from))
                .Where(each => each >= effort).DefaultIfEmpty(effort).Min()
            : 0;
    }

    private double LeastEffort(int c, ExcessPath asPlanned, ExcessPath atFullEffort)
    {
        return IsEnough(0) ? 0 : Effort.Bisect(IsEnough, failing: 0, Bisections);

        bool IsEnough(double effort) => RiskOf(At(effort), c) <= _lost[c] + _allocation.Share;

        ExcessPath At(double effort) =>
            new(Between(asPlanned.Means, atFullEffort.Means, effort), Between(asPlanned.Spreads, atFullEffort.Spreads, effort));

        static double[] Between(double[] from, double[] to, double share) =>
            [.. from.Zip(to, (a, b) => double.Lerp(a, b, share))];
    }

    /// <summary>
    /// Neighbouring moments fail together, so only those at which the chance peaks count: typically one soon, and one after a
    /// long drift. A diffusing state passes a level on the way twice as often as it ends beyond it.
    /// </summary>
    private double RiskOf(ExcessPath path, int c)
    {
        Limit limit = _allocation.Paths.Scales[c].Limit;
        double until = limit.Constraint.IsMixed ? _task.Start + _task.Scenario.Period : double.PositiveInfinity;
        double[] chances = [.. path.Means.Where((_, k) => _allocation.Paths.Times[k] <= until)
            .Select((mean, k) => NormalTail.Probability(-(mean + _corrections[c]) / Math.Max(path.Spreads[k], double.Epsilon)))];
        double any = OfAny(chances.Where((chance, k) =>
            (k == 0 || chance > chances[k - 1]) && (k + 1 == chances.Length || chance >= chances[k + 1])));
        return limit.HasKnots && _task.Scenario.HasNoise() ? Math.Min(1, 2 * any) : any;
    }
}
