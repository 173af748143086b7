using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Control.Chance.Ensembles;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;
using EpiMpc.Studies.Running;

namespace EpiMpc.Studies.WhatIf;

/// <summary>
/// A large model's surrogate, whose cost does not grow with the limits. Each decision simulates all the
/// <see cref="BackupControls"/> at their weakest and at their strongest, and each limit on the states interpolates between the
/// two.
/// </summary>
internal sealed class InterpolatingSurrogate(
    Scenario start, Schedule plan, (int Index, LimitRisk Risk)[] limits, BackupControls movable, World world)
    : ReplanningSurrogate(start, plan, world, start.Unchanged(plan.End))
{
    // A decision needs its prediction only to about a percent.
    private const double Tolerance = 1e-3;

    // The first half of a response is past help. The rest is judged in parts, in each of which the worst moment hardly moves.
    private static readonly double[] Cuts = [0.5, 0.75, 1];

    private readonly Simulator _simulator = world.Begin(record: false, Tolerance);

    /// <inheritdoc cref="SequentialSurrogate.Of"/>
    public static Func<World, IPolicy> Of(Scenario start, Schedule plan, StatedRisk risk)
    {
        ImmutableArray<Constraint> constraints = start.Constraints;
        (int Index, LimitRisk Risk)[] limits =
        [
            .. from written in constraints.Index()
               join stated in risk.Limits on written.Item.Text equals stated.Constraint
               select (written.Index, stated),
        ];
        var simulator = new Simulator(start, SimulationModel.Of(start), Tolerance);
        double[] state = [.. start.States.Select(each => each.InitialValue)];
        Schedule changes = WithoutRepeats(plan);
        Constraint[] limited = [.. limits.Select(limit => constraints[limit.Index])];
        var movable = new BackupControls(start, limited, changes, ExcessUnder);
        return world => new InterpolatingSurrogate(start, changes, limits, movable, world);

        double[][] ExcessUnder(Schedule schedule)
        {
            ImmutableArray<ConstraintOutcome>[] parts = Follow(simulator, state, schedule);
            return Array.ConvertAll(limits, limit => Array.ConvertAll(parts, part => Relative(part[limit.Index])));
        }

        static double Relative(ConstraintOutcome outcome) =>
            Math.Asinh(outcome.Excess / (outcome.Bound == 0 ? 1 : Math.Abs(outcome.Bound)));
    }

    protected override double PredictionEnd(double time) =>
        time + limits.Select(limit => limit.Risk.ResponseTime).Append(0).Max();

    /// <summary>A control is eased below the plan only where its limit was the reason for it.</summary>
    protected override Schedule Revise(Schedule planned, DecisionGrid decisions, double[] state)
    {
        Schedule weakest = movable.Moved(planned, (_, _) => -1);
        Schedule strongest = movable.Moved(planned, (_, _) => 1);
        ImmutableArray<ConstraintOutcome>[] ifWeakest = Follow(_simulator, state, Uptake.Of(decisions.Enforce(weakest)));
        ImmutableArray<ConstraintOutcome>[] ifStrongest = Follow(_simulator, state, Uptake.Of(decisions.Enforce(strongest)));
        double[] levels = movable.ByControl(Array.ConvertAll(limits, LevelOf));
        double[] binding = movable.ByControl(
            Array.ConvertAll(limits, limit => IsOfPath(limit.Index) && Binds(limit.Risk, planned.Start) ? 1.0 : 0));
        return decisions.Enforce(new Schedule(planned.Times, [.. planned.Controls.Select(Revised)]));

        bool IsOfPath(int index) => index < Start.PathConstraints.Length;

        double LevelOf((int Index, LimitRisk Risk) limit) => IsOfPath(limit.Index)
            ? ifWeakest.Zip(ifStrongest, (weak, strong) => LevelFor(limit, weak[limit.Index], strong[limit.Index])).Max()
            : 0;

        ImmutableArray<double> Revised(ImmutableArray<double> values, int j)
        {
            double needed = double.Lerp(weakest.Controls[j][0], strongest.Controls[j][0], levels[j]);
            return [.. values.Select(value => binding[j] > 0 || movable.Sides[j] * (needed - value) > 0 ? needed : value)];
        }
    }

    private static ImmutableArray<ConstraintOutcome>[] Follow(Simulator simulator, double[] state, Schedule applied)
    {
        simulator.Restart(applied.Start, state);
        simulator.Follow(applied, double.Lerp(applied.Start, applied.End, Cuts[0]));
        return [.. Cuts.Skip(1).Select(cut =>
        {
            simulator.Restart(simulator.Time, [.. simulator.State]);
            simulator.Follow(applied, double.Lerp(applied.Start, applied.End, cut));
            return simulator.Result().Constraints;
        })];
    }

    /// <summary>
    /// The share of the way from the weakest to the strongest. A positive quantity's logarithm is nearly linear in it.
    /// </summary>
    private double LevelFor((int Index, LimitRisk Risk) limit, ConstraintOutcome weak, ConstraintOutcome strong)
    {
        double excess = TargetExcess(limit.Index, limit.Risk);
        double target = weak.Bound + (weak.Constraint.Relation == Relation.AtMost ? excess : -excess);
        double level = target > 0 && weak.Quantity > 0 && strong.Quantity > 0
            ? Math.Log(weak.Quantity / target) / Math.Log(weak.Quantity / strong.Quantity)
            : (weak.Excess - excess) / (weak.Excess - strong.Excess);
        return weak.Excess > excess && weak.Excess > strong.Excess ? Math.Clamp(level, 0, 1) : 0;
    }
}
