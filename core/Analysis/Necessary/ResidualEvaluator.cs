using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Necessary;

/// <summary>The conditions of the maximum principle, in the order in which they are reported.</summary>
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
    // A fine grid meets most conditions to this share of their terms.
    private const double UsualTolerance = 1e-3;

    // Steps of the control leave an error in proportion to the length of an interval in some, which need a looser one.
    private const double FirstOrderTolerance = 1e-2;

    public double Tolerance => Condition is Condition.Hamiltonian or Condition.SingularControl or Condition.Multipliers
        ? FirstOrderTolerance
        : UsualTolerance;

    /// <summary>A value that is not a number does not hold.</summary>
    public bool Holds => Value <= Tolerance;
}

/// <summary>Measures an extremal against each condition of the maximum principle that applies to the problem.</summary>
internal sealed class ResidualEvaluator(SimulatedPlan simulated, Plan plan, Extremal extremal)
{
    // The search for a higher Hamiltonian tries this many steps across each control, at about this many times.
    private const int TrialValues = 16;
    private const int TrialTimes = 200;

    // An interior-point method stops short of a bound, so a slope counts in full only with this much room to follow it.
    private const double AmpleRoom = 0.05;

    // Below this share of the cost, a multiplier or a term of the Hamiltonian is too small to judge by its own size.
    private const double Negligible = 1e-2;

    private readonly AdjointInterval[] _intervals = extremal.Intervals;
    private readonly Activity _activity = simulated.Activity;

    private readonly double _size =
        Math.Max(extremal.Intervals.Average(interval => interval.Size), Negligible * simulated.CostSize / simulated.Duration);

    private IEnumerable<int> Paths => Enumerable.Range(0, _activity.Slacks.Length);

    private IEnumerable<int> Controls => Enumerable.Range(0, _activity.ControlSizes.Length);

    public IEnumerable<Residual> All()
    {
        if (plan.HasMultipliers)
        {
            double[] peaks = [.. simulated.Plan.States.Select(values => values.Max(Math.Abs))];
            double size = Enumerable.Range(0, _intervals.Length + 1).Max(k => Weighted(i => extremal.Costate(i, k)));
            yield return Worst(Condition.Costates, Error);
            yield return new Residual(Condition.Transversality, Error(_intervals.Length));

            double Weighted(Func<int, double> costate) =>
                peaks.Select((peak, i) => peak == 0 ? 0 : peak * Math.Abs(costate(i))).Max();
            double Error(int k) =>
                Weighted(i => extremal.Costate(i, k) - plan.Costates[i][k]) / Math.Max(size, Negligible * simulated.CostSize);
        }

        if (simulated.Scenario.Horizon!.IsFree)
        {
            double gainLater = simulated.MayEndLater ? extremal.TimeGain : 0;
            double gainSooner = simulated.MayEndSooner ? -extremal.TimeGain : 0;
            yield return new Residual(Condition.FinalTime, Math.Max(gainLater, gainSooner) / _size);
        }

        yield return ControlLaw();
        if (!Controls.All(simulated.Hamiltonian.IsLinearIn))
        {
            yield return Maximum();
        }

        double level = extremal.Levels.Order().ElementAt(_intervals.Length / 2);
        yield return Worst(Condition.Hamiltonian, k => Math.Abs(extremal.Levels[k] - level) / (_size + _intervals[k].Size));
        foreach (Residual residual in Paths.Any() || simulated.Targets.Length > 0 ? OfConstraints() : [])
        {
            yield return residual;
        }
    }

    private Residual Worst(Condition condition, Func<int, double> value)
    {
        int worst = Enumerable.Range(0, _intervals.Length).MaxBy(k => value(k) is var v && double.IsNaN(v) ? double.MaxValue : v);
        return new Residual(condition, value(worst), plan.Schedule.Times[worst]);
    }

    // No control may have room to move in the direction in which the Hamiltonian rises.
    private Residual ControlLaw()
    {
        int[] movable = [.. Controls.Where(j => _activity.ControlSizes[j] > 0)];
        double[] sizes = [.. Controls.Select(j =>
            Math.Max(_intervals.Average(interval => interval.SlopeSize(j)), Negligible * _size / _activity.ControlSizes[j]))];
        return Worst(Condition.ControlLaw, k => movable.Aggregate(0.0, (worst, j) =>
        {
            double slope = _intervals[k].Slope(j);
            double value = plan.Schedule.Controls[j][k];
            double room = slope > 0 ? simulated.Scenario.Controls[j].Max - value : value - simulated.Scenario.Controls[j].Min;
            double weight = Math.Min(1, room / (AmpleRoom * _activity.ControlSizes[j]));

            // A root of a control has an infinite slope at zero, which may well point outward.
            return weight <= 0 ? worst : Math.Max(worst, weight * Math.Abs(slope) / (sizes[j] + _intervals[k].SlopeSize(j)));
        }));
    }

    // Where the Hamiltonian curves, a zero slope may be a minimum or a lesser peak, so other allowed values are tried.
    private Residual Maximum()
    {
        ConstrainedHamiltonian hamiltonian = simulated.Hamiltonian;
        Interpreter values = hamiltonian.Compile([hamiltonian.Terms.Value, .. hamiltonian.Excesses]);
        int stride = Math.Max(1, _intervals.Length / TrialTimes);
        return Worst(Condition.Maximum, k => k % stride > 0 ? 0 : Controls.Where(j => !hamiltonian.IsLinearIn(j)).Max(j =>
        {
            double[] point = [.. _intervals[k].Middle];
            point.AsSpan(hamiltonian.FirstMultiplier).Clear();
            double[] planned = values.Evaluate(point);
            ControlVariable control = simulated.Scenario.Controls[j];
            double gain = 0;
            for (int trial = 0; trial <= TrialValues; trial++)
            {
                point[hamiltonian.FirstControl + j] = double.Lerp(control.Min, control.Max, (double)trial / TrialValues);
                double[] other = values.Evaluate(point);
                bool isAllowed = Paths.All(c => other[1 + c] <= Math.Max(0, planned[1 + c]));
                if (isAllowed)
                {
                    gain = double.MaxNumber(gain, other[0] - planned[0]);
                }
            }

            return gain / (_size + _intervals[k].Size);
        }));
    }

    // Each multiplier is weighed as the cost of moving its constraint by the constraint's own size.
    private IEnumerable<Residual> OfConstraints()
    {
        (double Weight, double Slack)[][] terms =
        [
            .. Paths.Select(c => _intervals
                .Select((interval, k) => (Weight(c, k, interval.Multipliers[c]), _activity.Slacks[c][k])).ToArray()),
            .. simulated.Targets.Zip(extremal.TerminalMultipliers, (target, multiplier) => new[]
            {
                target.IsEquality ? (0, -Math.Abs(target.Slack)) : (multiplier * target.Size, target.Slack),
            }),
        ];
        yield return new Residual(Condition.Feasibility, terms.Max(ofLimit => ofLimit.Max(term => Math.Max(0, -term.Slack))));
        yield return new Residual(Condition.MultiplierSigns, Share(term => Math.Max(0, -term.Weight)));
        yield return new Residual(Condition.Complementarity, Share(term => Math.Abs(term.Weight) * Math.Max(0, term.Slack)));
        if (plan.HasMultipliers)
        {
            IEnumerable<double> ofTargets = simulated.Targets.Select((target, c) =>
                Math.Abs(extremal.TerminalMultipliers[c] - plan.TerminalMultipliers[c]) * target.Size
                    / Total(terms[Paths.Count() + c]));
            IEnumerable<double> ofPaths = Paths.Select(c =>
                terms[c].Select((term, k) => Math.Abs(term.Weight - Weight(c, k, plan.PathMultipliers[c][k]))).Sum()
                    / Total(terms[c]));
            yield return new Residual(Condition.Multipliers, ofPaths.Concat(ofTargets).Max());
        }

        double Weight(int c, int k, double multiplier) => multiplier * simulated.Length(k) * _activity.ConstraintSizes[c];
        double Total((double Weight, double Slack)[] ofLimit) =>
            ofLimit.Sum(term => Math.Abs(term.Weight)) + (Negligible * simulated.CostSize);
        double Share(Func<(double Weight, double Slack), double> fault) =>
            terms.Max(ofLimit => ofLimit.Sum(fault) / Total(ofLimit));
    }
}
