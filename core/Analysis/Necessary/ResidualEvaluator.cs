using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Necessary;

internal enum Condition
{
    Feasibility,
    Costates,
    Transversality,
    FinalTime,
    ControlLaw,
    Maximum,
    Multipliers,
    MultiplierSigns,
    Complementarity,
    Hamiltonian,
    SingularControl,
    LegendreClebsch,
}

/// <summary>How far a condition is from holding, relative to the size of its terms, and when, if it is about a time.</summary>
internal sealed record Residual(Condition Condition, double Value, double? Time = null)
{
    /// <summary>Looser where steps of the control leave an error in proportion to the length of an interval.</summary>
    public double Tolerance =>
        Condition is Condition.Hamiltonian or Condition.SingularControl or Condition.Multipliers ? 1e-2 : 1e-3;

    /// <summary>False for NaN too.</summary>
    public bool Holds => Value <= Tolerance;
}

/// <summary>Measures an extremal against each condition of the maximum principle that applies to the problem.</summary>
internal sealed class ResidualEvaluator(SimulatedPlan evidence, Plan plan, Extremal extremal)
{
    private const int TrialValues = 16;
    private const int TrialTimes = 200;

    // An interior-point method stops short of a bound, so a slope counts in full only with this much room to follow it.
    private const double AmpleRoom = 0.05;

    // Below this share of the cost, a multiplier or a term of the Hamiltonian is too small to judge by its own size.
    private const double Negligible = 1e-2;

    private readonly Passage[] _passages = extremal.Passages;
    private readonly Activity _activity = evidence.Activity;

    private readonly double _size =
        Math.Max(extremal.Passages.Average(passage => passage.Size), Negligible * evidence.CostSize / evidence.Duration);

    private IEnumerable<int> Paths => Enumerable.Range(0, _activity.Slacks.Length);

    private IEnumerable<int> Controls => Enumerable.Range(0, _activity.ControlSizes.Length);

    public IEnumerable<Residual> All()
    {
        if (!plan.Costates.IsEmpty)
        {
            double[] peaks = [.. evidence.Simulated.States.Select(values => values.Max(Math.Abs))];
            double size = Enumerable.Range(0, _passages.Length + 1).Max(k => Weighted(i => extremal.Costate(i, k)));
            yield return Worst(Condition.Costates, Error);
            yield return new Residual(Condition.Transversality, Error(_passages.Length));

            double Weighted(Func<int, double> costate) =>
                peaks.Select((peak, i) => peak == 0 ? 0 : peak * Math.Abs(costate(i))).Max();
            double Error(int k) =>
                Weighted(i => extremal.Costate(i, k) - plan.Costates[i][k]) / Math.Max(size, Negligible * evidence.CostSize);
        }

        if (evidence.Scenario.Horizon!.IsFree)
        {
            double gain = Math.Max(evidence.MayEndLater ? extremal.TimeGain : 0, evidence.MayEndSooner ? -extremal.TimeGain : 0);
            yield return new Residual(Condition.FinalTime, gain / _size);
        }

        yield return ControlLaw();
        if (!Controls.All(evidence.Hamiltonian.IsLinearIn))
        {
            yield return Maximum();
        }

        double level = extremal.Levels.Order().ElementAt(_passages.Length / 2);
        yield return Worst(Condition.Hamiltonian, k => Math.Abs(extremal.Levels[k] - level) / (_size + _passages[k].Size));
        foreach (Residual residual in Paths.Any() || evidence.Targets.Length > 0 ? OfConstraints() : [])
        {
            yield return residual;
        }
    }

    private Residual Worst(Condition condition, Func<int, double> value)
    {
        int worst = Enumerable.Range(0, _passages.Length).MaxBy(k => value(k) is var v && double.IsNaN(v) ? double.MaxValue : v);
        return new Residual(condition, value(worst), plan.Schedule.Times[worst]);
    }

    // No control may have room to move in the direction in which the Hamiltonian rises.
    private Residual ControlLaw()
    {
        int[] movable = [.. Controls.Where(j => _activity.ControlSizes[j] > 0)];
        double[] sizes = [.. Controls.Select(j =>
            Math.Max(_passages.Average(passage => passage.SlopeSize(j)), Negligible * _size / _activity.ControlSizes[j]))];
        return Worst(Condition.ControlLaw, k => movable.Aggregate(0.0, (worst, j) =>
        {
            double slope = _passages[k].Slope(j), value = plan.Schedule.Controls[j][k];
            double room = slope > 0 ? evidence.Scenario.Controls[j].Max - value : value - evidence.Scenario.Controls[j].Min;
            double weight = Math.Min(1, room / (AmpleRoom * _activity.ControlSizes[j]));

            // A root of a control has an infinite slope at zero, which may well point outward.
            return weight <= 0 ? worst : Math.Max(worst, weight * Math.Abs(slope) / (sizes[j] + _passages[k].SlopeSize(j)));
        }));
    }

    // Where the Hamiltonian curves, a zero slope may be a minimum or a lesser peak, so other allowed values are tried.
    private Residual Maximum()
    {
        ConstrainedHamiltonian hamiltonian = evidence.Hamiltonian;
        Interpreter values = hamiltonian.Compile([hamiltonian.Terms.Value, .. hamiltonian.Excesses]);
        int stride = Math.Max(1, _passages.Length / TrialTimes);
        return Worst(Condition.Maximum, k => k % stride > 0 ? 0 : Controls.Where(j => !hamiltonian.IsLinearIn(j)).Max(j =>
        {
            double[] point = [.. _passages[k].Middle];
            point.AsSpan(hamiltonian.FirstMultiplier).Clear();
            double[] own = values.Evaluate(point);
            ControlVariable control = evidence.Scenario.Controls[j];
            double gain = 0;
            for (int trial = 0; trial <= TrialValues; trial++)
            {
                point[hamiltonian.FirstControl + j] = double.Lerp(control.Min, control.Max, (double)trial / TrialValues);
                double[] other = values.Evaluate(point);
                bool isAllowed = Paths.All(c => other[1 + c] <= Math.Max(0, own[1 + c]));
                gain = isAllowed ? double.MaxNumber(gain, other[0] - own[0]) : gain;
            }

            return gain / (_size + _passages[k].Size);
        }));
    }

    // Each multiplier is weighed as the cost of moving its constraint by the constraint's own size.
    private IEnumerable<Residual> OfConstraints()
    {
        (double Weight, double Slack)[][] terms =
        [
            .. Paths.Select(c => _passages
                .Select((passage, k) => (Weight(c, k, passage.Multipliers[c]), _activity.Slacks[c][k])).ToArray()),
            .. evidence.Targets.Zip(extremal.TerminalMultipliers, (target, multiplier) => new[]
            {
                target.IsEquality ? (0, -Math.Abs(target.Slack)) : (multiplier * target.Size, target.Slack),
            }),
        ];
        yield return new Residual(Condition.Feasibility, terms.Max(own => own.Max(term => Math.Max(0, -term.Slack))));
        yield return new Residual(Condition.MultiplierSigns, Share(term => Math.Max(0, -term.Weight)));
        yield return new Residual(Condition.Complementarity, Share(term => Math.Abs(term.Weight) * Math.Max(0, term.Slack)));
        if (!plan.Costates.IsEmpty)
        {
            IEnumerable<double> ofTargets = evidence.Targets.Select((target, c) =>
                Math.Abs(extremal.TerminalMultipliers[c] - plan.TerminalMultipliers[c]) * target.Size
                    / Total(terms[Paths.Count() + c]));
            IEnumerable<double> ofPaths = Paths.Select(c =>
                terms[c].Select((term, k) => Math.Abs(term.Weight - Weight(c, k, plan.PathMultipliers[c][k]))).Sum()
                    / Total(terms[c]));
            yield return new Residual(Condition.Multipliers, ofPaths.Concat(ofTargets).Max());
        }

        double Weight(int c, int k, double multiplier) => multiplier * evidence.Length(k) * _activity.ConstraintSizes[c];
        double Total((double Weight, double Slack)[] own) =>
            own.Sum(term => Math.Abs(term.Weight)) + (Negligible * evidence.CostSize);
        double Share(Func<(double Weight, double Slack), double> fault) => terms.Max(own => own.Sum(fault) / Total(own));
    }
}
