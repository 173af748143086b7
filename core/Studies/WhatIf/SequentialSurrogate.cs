using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Control.Chance;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;
using EpiMpc.Studies.Running;

namespace EpiMpc.Studies.WhatIf;

/// <summary>A small model's surrogate. It takes the limits in turn, and searches for the least effort that keeps each.</summary>
internal sealed class SequentialSurrogate : ReplanningSurrogate
{
    // A decision needs its prediction only to about a percent.
    private const double Tolerance = 1e-4;

    // No effort is spent on a gain of less than this share of the spread.
    private const double LeastGain = 0.05;

    private readonly ImmutableArray<SteeredLimit> _limits;
    private readonly Simulator _simulator;
    private readonly List<Schedule> _applied = [];

    private SequentialSurrogate(
        Scenario start, Schedule plan, ImmutableArray<SteeredLimit> limits, World world, Schedule unchanged)
        : base(start, plan, world, unchanged)
    {
        _limits = limits;
        _simulator = world.Begin(record: false, Tolerance);
    }

    /// <summary>Makes the surrogate for any world of one study.</summary>
    /// <param name="start">The scenario from the posterior, with its controls held as the advice's are.</param>
    /// <param name="plan">The chance policy's plan, up to the end of the horizon.</param>
    /// <param name="risk">What it stated.</param>
    public static Func<World, IPolicy> Of(Scenario start, Schedule plan, StatedRisk risk)
    {
        Constraint[] constraints = [.. start.Constraints];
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
        return world => new SequentialSurrogate(start, changes, limits, world, unchanged);

        // A control that has a supply to keep to is left to that, unless there is no other.
        int[] HelpfulSides(int index, LimitRisk limit)
        {
            int[] helpful = [.. start.Controls.Select((_, j) => SideOf(start, plan, index, limit, j))];
            bool[] mayUse = constraints[index].IsMixed ? sides[index].UsesControls : Array.ConvertAll(isLimited, each => !each);
            int[] preferred = [.. helpful.Select((side, j) => mayUse[j] ? side : 0)];
            return preferred.Any(side => side != 0) ? preferred : helpful;
        }
    }

    protected override double PredictionEnd(double time) =>
        _limits.Select(limit => EndOf(Start, Planned, limit.Index, limit.Risk, time)).Append(time).Max();

    protected override Schedule Revise(Schedule planned, DecisionGrid decisions, double[] state)
    {
        bool[] isSteered = new bool[Start.Controls.Length];
        Schedule revised = decisions.Enforce(planned);
        foreach (SteeredLimit limit in _limits)
        {
            revised = Steer(revised, limit, decisions, state, isSteered);
        }

        return revised;
    }

    protected override void OnAdvised(Schedule due) => _applied.Add(Uptake.Of(due));

    private static double EndOf(Scenario start, Schedule plan, int index, LimitRisk limit, double time) =>
        index < start.PathConstraints.Length ? Math.Min(plan.End, time + Math.Max(limit.ResponseTime, start.Period)) : plan.End;

    private static int SideOf(Scenario start, Schedule plan, int index, LimitRisk limit, int j)
    {
        var simulator = new Simulator(start, SimulationModel.Of(start), Tolerance);
        Schedule window = plan.Until(EndOf(start, plan, index, limit, plan.Start));
        return Math.Sign(ExcessAt(start.Controls[j].Min) - ExcessAt(start.Controls[j].Max));

        double ExcessAt(double value)
        {
            simulator.Begin(record: false, noise: null);
            try
            {
                return WorstExcess(start, simulator, Effort.Holding(window, j, value), index);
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
        double end = EndOf(Start, Planned, limit.Index, limit.Risk, now);
        bool binds = Binds(limit.Risk, now);
        double least = binds && !limit.Sides.Where((side, j) => side != 0 && isSteered[j]).Any() ? -1 : 0;
        double target = TargetExcess(limit.Index, limit.Risk);
        double atLeast = ExcessAt(least);
        double atFull = atLeast > target ? ExcessAt(1) : atLeast;
        target = Math.Max(target, atFull + (LeastGain * limit.Risk.Spread));
        double effort = atLeast <= target
            ? least
            : Effort.Least(each => Margin(ExcessAt(each)), (least, Margin(atLeast)), Margin(atFull), Start.HasLevels);
        for (int j = 0; j < isSteered.Length; j++)
        {
            isSteered[j] |= limit.Sides[j] != 0 && (binds || effort > 0);
        }

        return At(effort);

        // An excess grows exponentially as the effort falls, and this makes it nearly linear.
        double Margin(double excess) =>
            Math.Asinh((target - excess) / Math.Max(limit.Risk.Margin + limit.Risk.Spread, target - atFull));

        Schedule At(double effort)
        {
            IEnumerable<ImmutableArray<double>> moved = planned.Controls.Select((values, j) =>
                ImmutableArray.CreateRange(values, value => Effort.Apply(Start.Controls[j], limit.Sides[j], value, effort)));
            return decisions.Enforce(new Schedule(planned.Times, [.. moved]));
        }

        double ExcessAt(double effort)
        {
            Rewind(limit.Index, now, state);
            return WorstExcess(Start, _simulator, Uptake.Of(At(effort).Until(end)), limit.Index);
        }
    }

    /// <summary>A terminal constraint may count the whole path, so for one the world is followed from its start.</summary>
    private void Rewind(int index, double now, double[] state)
    {
        if (index < Start.PathConstraints.Length || Start.Functionals.IsEmpty)
        {
            _simulator.Restart(now, state);
            return;
        }

        _simulator.Begin(record: false, World.Noise);
        _applied.ForEach(schedule => _simulator.Follow(schedule));
    }

    /// <summary>One limit, with the controls that the surrogate moves for it.</summary>
    /// <param name="Index">Its place among the path constraints, followed by the terminal ones.</param>
    /// <param name="Risk">What the chance policy said of it.</param>
    /// <param name="Sides">By control, the side of its <see cref="Effort"/>.</param>
    private sealed record SteeredLimit(int Index, LimitRisk Risk, int[] Sides);
}
