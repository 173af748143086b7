using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Control.Chance.Linearised;

/// <summary>
/// The most that later decisions could do for one limit, within the controls' rules, instead of a planned schedule.
/// </summary>
internal sealed class Backup
{
    // Two penalties that differ by less than this share show a control that has no effect.
    private const double NoEffect = 1e-6;

    private readonly StochasticPredictor _predictor;
    private readonly DecisionGrid _decisions;
    private readonly Schedule _plan;
    private readonly int[] _sides;
    private readonly double[][] _strongest;

    /// <param name="predictor">Predicts from this step.</param>
    /// <param name="plan">The schedule to depart from.</param>
    /// <param name="sides">
    /// By control, the side that helps: 1 for its maximum, -1 for its minimum, or 0 to stay as planned.
    /// </param>
    public Backup(StochasticPredictor predictor, Schedule plan, int[] sides)
    {
        _predictor = predictor;
        _plan = plan;
        _sides = sides;
        _decisions = predictor.Task.Decisions(plan.End);
        _strongest = [.. predictor.Task.Scenario.Controls.Select((control, j) =>
            plan.Controls[j].Select(planned => sides[j] == 0 ? planned : Effort.BoundOf(control, sides[j])).ToArray())];
    }

    /// <summary>For each limit, the side of each control that lowers its penalty: exp(excess), summed over time.</summary>
    public static int[][] HelpfulSides(StochasticPredictor predictor, Schedule plan, IReadOnlyList<LimitFunction> functions)
    {
        ImmutableArray<ControlVariable> controls = predictor.Task.Scenario.Controls;
        double[] times = predictor.Nodes(plan.Start, plan.End);
        (WorldPath? AtMin, WorldPath? AtMax)[] extremes =
            [.. controls.Select((control, j) => (Holding(j, control.Min), Holding(j, control.Max)))];
        return [.. functions.Select(SidesFor)];

        int[] SidesFor(LimitFunction function) => [.. extremes.Select((paths, j) =>
            function.Limit.IsMovable[j] ? SideOf(Penalty(function, paths.AtMin), Penalty(function, paths.AtMax)) : 0)];

        WorldPath? Holding(int j, double value) =>
            predictor.Simulator.Follow(predictor.Start, Effort.Holding(plan, j, value), times);

        static double Penalty(LimitFunction function, WorldPath? path) =>
            path is null ? double.MaxValue : function.NodesOf(path).Sum(node => Math.Exp(function.Excess(path, node)));

        static int SideOf(double atMin, double atMax) =>
            Math.Abs(atMin - atMax) > NoEffect * Math.Min(atMin, atMax) ? Math.Sign(atMin - atMax) : 0;
    }

    /// <summary>Goes no further from the plan, in any period, than a supply allows at the plan's states.</summary>
    /// <param name="supply">A constraint with controls in it.</param>
    /// <param name="backOff">How far inside that constraint the controls must stay.</param>
    /// <param name="planned">The plan's path, with a node at each time of its schedule.</param>
    public void Ration(LimitFunction supply, double backOff, WorldPath planned)
    {
        double[] controls = new double[_strongest.Length];
        for (int j = 0; j < controls.Length; j++)
        {
            double[] shares = [.. Enumerable.Range(0, _plan.Intervals).Select(k => AllowedShare(j, k))];
            foreach (IGrouping<int, int> period in Enumerable.Range(0, _plan.Intervals).GroupBy(PeriodOf))
            {
                double share = period.Min(k => shares[k]);
                foreach (int k in period)
                {
                    _strongest[j][k] = double.Lerp(_plan.Controls[j][k], _strongest[j][k], share);
                }
            }
        }

        int PeriodOf(int k) => (int)(((_plan.Times[k] - _plan.Start) / _predictor.Period) + DecisionTimes.Tolerance);

        double AllowedShare(int j, int k)
        {
            _plan.CopyControls(k, controls);
            double used = Use(k);
            controls[j] = _strongest[j][k];
            double wanted = Use(k);
            return wanted > Math.Max(used, 0) ? Math.Max(0, -used / (wanted - used)) : 1;
        }

        // A supply is used in proportion to a control, so the logarithm is undone.
        double Use(int k)
        {
            double excess = supply.Excess(planned, k, controls) + supply.Tolerance + backOff;
            return supply.IsLogarithmic ? supply.Limit.Side * double.ExpM1(supply.Limit.Side * excess) : excess;
        }
    }

    /// <summary>The plan until the decision after the one at a given time, and the backup from then on.</summary>
    /// <param name="decision">The time of the last decision that is not the backup's.</param>
    /// <param name="effort">How far that decision and those before it go from the plan towards the backup, from 0 to 1.</param>
    public Schedule After(double decision, double effort = 0) => Compose(decision, effort, laterEffort: 1);

    /// <summary>The plan, with today's decision and the later ones moved these shares of the way towards the backup.</summary>
    public Schedule Strengthened(double effort, double laterEffort) => Compose(_plan.Start, effort, laterEffort);

    /// <summary>
    /// Whether the decision at a time is the last that can choose some value, as most are not within a long hold.
    /// </summary>
    public bool Settles(double decision) => Enumerable.Range(0, _strongest.Length)
        .Any(j => _sides[j] != 0 && NextChange(decision - _predictor.Period, j) < NextChange(decision, j));

    /// <summary>The time from which the decision after a given one can first change a control.</summary>
    public double NextChange(double decision, int control) =>
        DecisionTimes.NextChange(_decisions.Controls[control], decision, _predictor.Period, _plan.End);

    private Schedule Compose(double decision, double effort, double laterEffort)
    {
        var wanted = new Schedule(_plan.Times, [.. _plan.Controls.Select(Series)]);
        return _predictor.Task.RestrictsControls ? _decisions.Enforce(wanted) : wanted;

        ImmutableArray<double> Series(ImmutableArray<double> planned, int j)
        {
            double change = NextChange(decision, j);
            double[] values = new double[planned.Length];
            for (int k = 0; k < values.Length; k++)
            {
                bool isLater = _plan.Times[k] + _plan.Times[k + 1] > 2 * change;
                values[k] = double.Lerp(planned[k], _strongest[j][k], isLater ? laterEffort : effort);
            }

            return [.. values];
        }
    }
}
