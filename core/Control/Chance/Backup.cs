using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Control.Chance;

/// <summary>
/// The most that later decisions could do for one limit, within the controls' rules, instead of a planned schedule.
/// </summary>
internal sealed class Backup
{
    // A block that starts within this share of a period before a time starts at that time.
    private const double TimeTolerance = 1e-6;

    // Two burdens that differ by less than this share show a control that has no effect.
    private const double NoEffect = 1e-6;

    private readonly Situation _situation;
    private readonly DecisionGrid _decisions;
    private readonly Schedule _plan;
    private readonly int[] _sides;
    private readonly double[][] _strongest;

    /// <param name="situation">The step.</param>
    /// <param name="plan">The schedule to depart from.</param>
    /// <param name="sides">
    /// By control, the side that helps: 1 for its maximum, -1 for its minimum, or 0 to stay as planned.
    /// </param>
    public Backup(Situation situation, Schedule plan, int[] sides)
    {
        _situation = situation;
        _plan = plan;
        _sides = sides;
        _decisions = situation.Task.Decisions(plan.End);
        _strongest = [.. situation.Task.Scenario.Controls.Select((control, j) =>
            plan.Controls[j].Select(planned => sides[j] == 0 ? planned : BoundOf(control, sides[j])).ToArray())];
    }

    /// <summary>For each limit, the side of each control that lowers its burden, which is exp(excess) summed over time.</summary>
    public static int[][] HelpfulSides(Situation situation, Schedule plan, IReadOnlyList<Gauge> gauges)
    {
        double[] times = situation.Nodes(plan.Start, plan.End);
        WorldPath?[][] extremes = [.. situation.Task.Scenario.Controls.Select((control, j) =>
            new[] { Holding(j, control.Min), Holding(j, control.Max) })];
        return [.. gauges.Select(gauge => extremes
            .Select((pair, j) => gauge.Limit.Levers[j] ? SideOf(Burden(gauge, pair[0]), Burden(gauge, pair[1])) : 0).ToArray())];

        WorldPath? Holding(int j, double value)
        {
            var schedule = new Schedule(plan.Times, plan.Controls.SetItem(j, [.. plan.Controls[j].Select(_ => value)]));
            return situation.Simulator.Follow(situation.Start, schedule, times);
        }

        static double Burden(Gauge gauge, WorldPath? path) =>
            path is null ? double.MaxValue : gauge.NodesOf(path).Sum(node => Math.Exp(gauge.Excess(path, node)));

        static int SideOf(double atMin, double atMax) =>
            Math.Abs(atMin - atMax) > NoEffect * Math.Min(atMin, atMax) ? Math.Sign(atMin - atMax) : 0;
    }

    /// <summary>Goes no further from the plan, in any period, than a supply allows at the plan's states.</summary>
    /// <param name="supply">A constraint with controls in it, and its back-off.</param>
    /// <param name="planned">The plan's path, with a node at each time of its schedule.</param>
    public void Ration(BackOff supply, WorldPath planned)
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

        int PeriodOf(int k) => (int)(((_plan.Times[k] - _plan.Start) / _situation.Period) + TimeTolerance);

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
            double past = supply.Gauge.Excess(planned, k, controls) + supply.Gauge.Tolerance + supply.Values[0];
            return supply.Gauge.IsLogarithmic ? supply.Gauge.Limit.Side * double.ExpM1(supply.Gauge.Limit.Side * past) : past;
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
        .Any(j => _sides[j] != 0 && NextChange(decision - _situation.Period, j) < NextChange(decision, j));

    /// <summary>The time from which the decision after a given one can first change a control.</summary>
    public double NextChange(double decision, int control) =>
        NextChange(_decisions.Controls[control], decision, _situation.Period, _plan.End);

    /// <inheritdoc cref="NextChange(double, int)"/>
    public static double NextChange(ControlBlocks blocks, double decision, double period, double end)
    {
        double earliest = decision + period + blocks.Rules.Notice;
        foreach (Block block in blocks.Blocks)
        {
            if (block.Kind == BlockKind.Free)
            {
                return Math.Clamp(earliest, block.Start, block.End);
            }

            if (block.Kind == BlockKind.Held && block.Start > earliest - (TimeTolerance * period))
            {
                return block.Start;
            }
        }

        return end;
    }

    private static double BoundOf(ControlVariable control, int side) => side > 0 ? control.Max : control.Min;

    private Schedule Compose(double decision, double effort, double laterEffort)
    {
        var wanted = new Schedule(_plan.Times, [.. _plan.Controls.Select(Series)]);
        return _situation.Task.RestrictsControls ? _decisions.Enforce(wanted) : wanted;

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
