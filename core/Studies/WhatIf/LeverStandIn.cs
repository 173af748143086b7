using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Control.EnsembleChance;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;
using EpiMpc.Studies.Running;

namespace EpiMpc.Studies.WhatIf;

/// <summary>
/// A large model's <see cref="ReplanningStandIn"/>, whose cost does not grow with the limits. Each decision simulates all
/// <see cref="Levers"/> at their weakest and at their strongest, and each limit on the states takes the level between the two at
/// which it is perceived to keep the policy's margin. One thread uses it.
/// </summary>
internal sealed class LeverStandIn(
    Scenario start, Schedule plan, (int Index, LimitRisk Risk)[] limits, Levers levers, World world) : IPolicy
{
    // A decision needs its prediction only to about a percent.
    private const double Tolerance = 1e-3;

    // The first half of a response is past help. The rest is judged in parts, in each of which the worst moment hardly moves.
    private static readonly double[] Cuts = [0.5, 0.75, 1];

    private readonly Simulator _simulator = world.Begin(record: false, Tolerance);
    private readonly Uptake _uptake = world.Uptake.OnChangesFrom(start.Unchanged(plan.End));

    /// <inheritdoc cref="ReplanningStandIn.Of"/>
    public static Func<World, IPolicy> Of(Scenario start, Schedule plan, StatedRisk risk)
    {
        Constraint[] constraints = [.. start.PathConstraints, .. start.TerminalConstraints];
        (int Index, LimitRisk Risk)[] limits =
            [.. constraints.Index()
                .Join(risk.Limits, each => each.Item.Text, each => each.Constraint, (own, its) => (own.Index, its))];
        var simulator = new Simulator(start, SimulationModel.Of(start), Tolerance);
        double[] state = [.. start.States.Select(each => each.InitialValue)];
        Schedule changes = ReplanningStandIn.WithoutRepeats(plan);
        var levers = new Levers(start, [.. limits.Select(limit => constraints[limit.Index])], changes, ExcessUnder);
        return world => new LeverStandIn(start, changes, limits, levers, world);

        double[][] ExcessUnder(Schedule schedule)
        {
            ImmutableArray<ConstraintOutcome>[] parts = Follow(simulator, state, schedule);
            return Array.ConvertAll(limits, limit => Array.ConvertAll(parts, part => Relative(part[limit.Index])));
        }

        static double Relative(ConstraintOutcome outcome) =>
            Math.Asinh(outcome.Excess / (outcome.Bound == 0 ? 1 : Math.Abs(outcome.Bound)));
    }

    /// <exception cref="NoSolutionException">The world cannot be simulated.</exception>
    public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default)
    {
        if (plan.IsOverAt(sample.Time))
        {
            return Policy.Finished(sample.Time);
        }

        RunPast past = RunPast.At(start, sample, previous);
        Schedule planned = plan.Between(sample.Time, plan.End);
        if (previous is not null)
        {
            double length = limits.Select(limit => limit.Risk.ResponseTime)
                .Append(start.Period + start.Rules.Max(rules => rules.Notice)).Max();
            planned = planned.Until(sample.Time + length);
            var decisions = new DecisionGrid(start, sample.Time, planned.End, past.Commitments);
            planned = decisions.Enforce(Steer(planned, decisions, [.. start.StateNames.Select(name => sample.State[name])]));
        }

        var steered = new Plan(planned) { Cost = double.NaN };
        return new Policy(PolicyStatus.Optimal, Replanner.FirstPeriod(steered, sample.Time, start.Period), steered)
            .With(null, past, TimeSpan.Zero);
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

    /// <summary>A lever is eased below the plan only where its limit was the reason for it.</summary>
    private Schedule Steer(Schedule planned, DecisionGrid decisions, double[] state)
    {
        Schedule weakest = levers.Moved(planned, (_, _) => -1);
        Schedule strongest = levers.Moved(planned, (_, _) => 1);
        ImmutableArray<ConstraintOutcome>[] ifWeakest = Follow(_simulator, state, _uptake.Of(decisions.Enforce(weakest)));
        ImmutableArray<ConstraintOutcome>[] ifStrongest = Follow(_simulator, state, _uptake.Of(decisions.Enforce(strongest)));
        double[] levels = levers.ByControl([.. limits.Select(limit => limit.Index < start.PathConstraints.Length
            ? ifWeakest.Zip(ifStrongest, (weak, strong) => LevelFor(limit, weak[limit.Index], strong[limit.Index])).Max()
            : 0)]);
        double[] binding = levers.ByControl([.. limits.Select(limit => limit.Index < start.PathConstraints.Length
            && limit.Risk.Binds is [var first, var last] && planned.Start > first - start.Period
                && planned.Start < last + start.Period
                ? 1.0
                : 0)]);
        return new Schedule(planned.Times, [.. planned.Controls.Select((values, j) => ImmutableArray.CreateRange(values, value =>
        {
            double needed = double.Lerp(weakest.Controls[j][0], strongest.Controls[j][0], levels[j]);
            return binding[j] > 0 || levers.Sides[j] * (needed - value) > 0 ? needed : value;
        }))]);
    }

    /// <summary>
    /// The share of the way from the weakest to the strongest. A positive quantity's logarithm is nearly linear in it.
    /// </summary>
    private double LevelFor((int Index, LimitRisk Risk) limit, ConstraintOutcome weak, ConstraintOutcome strong)
    {
        double aim = (limit.Risk.Spread * world.PerceptionError(limit.Index)) - limit.Risk.Margin;
        double target = weak.Bound + (weak.Constraint.Relation == Relation.AtMost ? aim : -aim);
        double level = target > 0 && weak.Quantity > 0 && strong.Quantity > 0
            ? Math.Log(weak.Quantity / target) / Math.Log(weak.Quantity / strong.Quantity)
            : (weak.Excess - aim) / (weak.Excess - strong.Excess);
        return weak.Excess > aim && weak.Excess > strong.Excess ? Math.Clamp(level, 0, 1) : 0;
    }
}
