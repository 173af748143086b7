using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Control.Chance;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;
using EpiMpc.Studies.Running;

namespace EpiMpc.Studies.WhatIf;

/// <summary>One limit as the stand-in steers by it.</summary>
/// <param name="Index">Its place among the path constraints, followed by the terminal ones.</param>
/// <param name="Risk">What the chance policy said of it.</param>
/// <param name="Sides">By control, the bound that helps: 1 for its maximum, -1 for its minimum, or 0 to leave it alone.</param>
internal sealed record SteeredLimit(int Index, LimitRisk Risk, int[] Sides);

/// <summary>
/// Stands in for the chance policy's later decisions in one world, at a hundredth of their cost. After today's advice, each
/// decision moves the plan towards a bound of the controls until the limit's worst moment, as it is perceived, is the policy's
/// margin inside it. What is perceived is the truth less one error for the whole world, drawn with the policy's spread. That
/// gives paths like the policy's, but not its tails, so chances of a breach must come from the policy. One thread uses it.
/// </summary>
internal sealed class ReplanningStandIn : IPolicy
{
    // A decision needs its prediction only to about a percent.
    private const double Tolerance = 1e-4;

    // No effort is spent on a gain of less than this share of the spread.
    private const double LeastGain = 0.05;

    private readonly Scenario _start;
    private readonly Schedule _plan;
    private readonly ImmutableArray<SteeredLimit> _limits;
    private readonly World _world;
    private readonly Uptake _uptake;
    private readonly Simulator _simulator;
    private readonly List<Schedule> _applied = [];

    private ReplanningStandIn(Scenario start, Schedule plan, ImmutableArray<SteeredLimit> limits, World world, Schedule unchanged)
    {
        _start = start;
        _plan = plan;
        _limits = limits;
        _world = world;
        _uptake = world.Uptake.OnChangesFrom(unchanged);
        _simulator = world.Begin(record: false, Tolerance);
    }

    /// <summary>Makes the stand-in for any world of one study.</summary>
    /// <param name="start">The scenario from the posterior, with its controls held as the advice's are.</param>
    /// <param name="plan">The chance policy's plan, up to the end of the horizon.</param>
    /// <param name="risk">What it stated.</param>
    public static Func<World, IPolicy> Of(Scenario start, Schedule plan, StatedRisk risk)
    {
        Constraint[] constraints = [.. start.PathConstraints, .. start.TerminalConstraints];
        ConstraintSides[] sides = SimulationModel.Of(start).Sides;
        bool[] isLimited = [.. start.Controls.Select((_, j) => sides.Any(each => each.UsesControls[j]))];

        // Constraints with a control in them come last, so that they have the last word on it.
        ImmutableArray<SteeredLimit> limits =
        [
            .. from limit in risk.Limits
               let index = Array.FindIndex(constraints, constraint => constraint.Text == limit.Constraint)
               where index >= 0 && limit.Spread > 0
               orderby constraints[index].IsMixed
               select new SteeredLimit(index, limit, HelpfulSides(index, limit)),
        ];
        Schedule changes = WithoutRepeats(plan);
        Schedule unchanged = start.Unchanged(plan.End);
        return world => new ReplanningStandIn(start, changes, limits, world, unchanged);

        // A control that has a supply to keep to is left to that, unless there is no other.
        int[] HelpfulSides(int index, LimitRisk limit)
        {
            int[] helpful = [.. start.Controls.Select((_, j) => SideOf(start, plan, index, limit, j))];
            bool[] mayUse = constraints[index].IsMixed ? sides[index].UsesControls : Array.ConvertAll(isLimited, each => !each);
            int[] preferred = [.. helpful.Select((side, j) => mayUse[j] ? side : 0)];
            return preferred.Any(side => side != 0) ? preferred : helpful;
        }
    }

    /// <exception cref="NoSolutionException">The world cannot be simulated.</exception>
    public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default)
    {
        if (_plan.IsOverAt(sample.Time))
        {
            return Policy.Finished(sample.Time);
        }

        RunPast past = RunPast.At(_start, sample, previous);
        Schedule planned = _plan.Between(sample.Time, _plan.End);
        if (previous is not null)
        {
            double[] state = [.. _start.StateNames.Select(name => sample.State[name])];
            bool[] isSteered = new bool[_start.Controls.Length];
            planned = planned.Until(_limits.Select(limit => EndOf(_start, _plan, limit.Index, limit.Risk, sample.Time))
                .Append(sample.Time + _start.Period + _start.Rules.Max(rules => rules.Notice)).Max());
            var decisions = new DecisionGrid(_start, sample.Time, planned.End, past.Commitments);
            planned = decisions.Enforce(planned);
            foreach (SteeredLimit limit in _limits)
            {
                planned = Steer(planned, limit, decisions, state, isSteered);
            }
        }

        var plan = new Plan(planned) { Cost = double.NaN };
        Schedule due = Replanner.FirstPeriod(plan, sample.Time, _start.Period);
        _applied.Add(_uptake.Of(due));
        return new Policy(PolicyStatus.Optimal, due, plan).With(null, past, TimeSpan.Zero);
    }

    private static double EndOf(Scenario start, Schedule plan, int index, LimitRisk limit, double time) =>
        index < start.PathConstraints.Length ? Math.Min(plan.End, time + Math.Max(limit.ResponseTime, start.Period)) : plan.End;

    public static Schedule WithoutRepeats(Schedule plan)
    {
        int[] changes = [.. Enumerable.Range(0, plan.Intervals)
            .Where(k => k == 0 || plan.Controls.Any(values => values[k] != values[k - 1]))];
        return new Schedule(
            [.. changes.Select(k => plan.Times[k]), plan.End],
            [.. plan.Controls.Select(values => changes.Select(k => values[k]).ToImmutableArray())]);
    }

    private static int SideOf(Scenario start, Schedule plan, int index, LimitRisk limit, int j)
    {
        var simulator = new Simulator(start, SimulationModel.Of(start), Tolerance);
        Schedule window = plan.Until(EndOf(start, plan, index, limit, plan.Start));
        return Math.Sign(ExcessAt(start.Controls[j].Min) - ExcessAt(start.Controls[j].Max));

        double ExcessAt(double value)
        {
            simulator.Begin(record: false, noise: null);
            var held = new Schedule(window.Times, window.Controls.SetItem(j, [.. window.Controls[j].Select(_ => value)]));
            try
            {
                return WorstExcess(start, simulator, held, index);
            }
            catch (NoSolutionException)
            {
                return double.MaxValue;
            }
        }
    }

    /// <summary>The first half of a state's response is past help, so it does not count.</summary>
    private static double WorstExcess(Scenario start, Simulator simulator, Schedule applied, int index)
    {
        if (index < start.PathConstraints.Length && !start.PathConstraints[index].IsMixed)
        {
            simulator.Follow(applied, (applied.Start + applied.End) / 2);
            simulator.Restart(simulator.Time, [.. simulator.State]);
        }

        simulator.Follow(applied);
        return simulator.Result().Constraints[index].Excess;
    }

    /// <summary>Effort below 0 eases the plan, which is done only where this limit was the reason for it.</summary>
    private Schedule Steer(Schedule planned, SteeredLimit limit, DecisionGrid decisions, double[] state, bool[] isSteered)
    {
        double now = planned.Start;
        double end = EndOf(_start, _plan, limit.Index, limit.Risk, now);
        bool binds = limit.Risk.Binds is [var first, var last] && now > first - _start.Period && now < last + _start.Period;
        double least = binds && !limit.Sides.Where((side, j) => side != 0 && isSteered[j]).Any() ? -1 : 0;
        double aim = (limit.Risk.Spread * _world.PerceptionError(limit.Index)) - limit.Risk.Margin;
        double atLeast = ExcessAt(least);
        double atFull = atLeast > aim ? ExcessAt(1) : atLeast;
        aim = Math.Max(aim, atFull + (LeastGain * limit.Risk.Spread));
        double effort = atLeast <= aim
            ? least
            : Roots.LeastEffort(each => Margin(ExcessAt(each)), (least, Margin(atLeast)), Margin(atFull), _start.HasLevels);
        for (int j = 0; j < isSteered.Length; j++)
        {
            isSteered[j] |= limit.Sides[j] != 0 && (binds || effort > 0);
        }

        return At(effort);

        // An excess grows exponentially as the effort falls, and this makes it nearly linear.
        double Margin(double excess) =>
            Math.Asinh((aim - excess) / Math.Max(limit.Risk.Margin + limit.Risk.Spread, aim - atFull));

        Schedule At(double effort) => decisions.Enforce(new Schedule(planned.Times,
        [
            .. _start.Controls.Select((control, j) => ImmutableArray.CreateRange(planned.Controls[j], value => limit.Sides[j] == 0
                ? value
                : double.Lerp(value, limit.Sides[j] * effort > 0 ? control.Max : control.Min, Math.Abs(effort)))),
        ]));

        double ExcessAt(double effort)
        {
            Rewind(limit.Index, now, state);
            return WorstExcess(_start, _simulator, _uptake.Of(At(effort).Until(end)), limit.Index);
        }
    }

    /// <summary>A terminal constraint may count the whole path, so for one the world is followed from its start.</summary>
    private void Rewind(int index, double now, double[] state)
    {
        if (index < _start.PathConstraints.Length || _start.Functionals.IsEmpty)
        {
            _simulator.Restart(now, state);
            return;
        }

        _simulator.Begin(record: false, _world.Noise);
        _applied.ForEach(schedule => _simulator.Follow(schedule));
    }
}
