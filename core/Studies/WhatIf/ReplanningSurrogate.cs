using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Studies.Running;

namespace EpiMpc.Studies.WhatIf;

/// <summary>
/// A surrogate for the chance policy's later decisions in one world, at a hundredth of their cost. After today's advice, each
/// decision moves the plan towards a bound of the controls until a limit's worst moment, as it is perceived, is the policy's
/// margin inside it. What is perceived is the truth less one error for the whole world, drawn with the policy's spread. That
/// gives paths like the policy's, but not its tails, so chances of a breach must come from the policy. One thread uses it.
/// </summary>
/// <param name="start">The scenario from the posterior, with its controls held as the advice's are.</param>
/// <param name="plan">The chance policy's plan, up to the end of the horizon.</param>
/// <param name="world">The draw that it is run in.</param>
/// <param name="unchanged">The controls under no change. Uptake acts on departures from them.</param>
internal abstract class ReplanningSurrogate(Scenario start, Schedule plan, World world, Schedule unchanged) : IPolicy
{
    protected Scenario Start => start;

    protected Schedule Planned => plan;

    protected World World => world;

    protected Uptake Uptake { get; } = world.Uptake.OnChangesFrom(unchanged);

    /// <exception cref="NoSolutionException">The world cannot be simulated.</exception>
    public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default)
    {
        if (plan.IsOverAt(sample.Time))
        {
            return Policy.Finished(sample.Time);
        }

        RunPast past = RunPast.At(start, sample, previous);
        Schedule schedule = plan.Between(sample.Time, plan.End);
        if (previous is not null)
        {
            // A change that needs notice has to be announced in the schedule, so that must reach past the notice.
            double announced = sample.Time + start.Period + start.Rules.Max(rules => rules.Notice);
            schedule = schedule.Until(Math.Max(PredictionEnd(sample.Time), announced));
            var decisions = new DecisionGrid(start, sample.Time, schedule.End, past.Commitments);
            schedule = Revise(schedule, decisions, [.. start.StateNames.Select(name => sample.State[name])]);
        }

        var revised = new Plan(schedule) { Cost = double.NaN };
        Schedule due = Replanner.FirstPeriod(revised, sample.Time, start.Period);
        OnAdvised(due);
        return new Policy(PolicyStatus.Optimal, due, revised).With(null, past, TimeSpan.Zero);
    }

    /// <summary>The same controls with a time only where one of them changes, which makes a simulation much quicker.</summary>
    protected static Schedule WithoutRepeats(Schedule schedule)
    {
        int[] changes = [.. Enumerable.Range(0, schedule.Intervals)
            .Where(k => k == 0 || schedule.Controls.Any(values => values[k] != values[k - 1]))];
        return new Schedule(
            [.. changes.Select(k => schedule.Times[k]), schedule.End],
            [.. schedule.Controls.Select(values => changes.Select(k => values[k]).ToImmutableArray())]);
    }

    /// <summary>The true excess over its bound at which a limit is perceived to be the policy's margin inside it.</summary>
    /// <param name="index">The limit's place among the path constraints, followed by the terminal ones.</param>
    /// <param name="risk">What the chance policy said of it.</param>
    protected double TargetExcess(int index, LimitRisk risk) => (risk.Spread * world.PerceptionError(index)) - risk.Margin;

    /// <summary>Whether the chance policy expected a limit to bind within a period of this time.</summary>
    protected bool Binds(LimitRisk risk, double time) =>
        risk.Binds is [var first, var last] && time > first - start.Period && time < last + start.Period;

    /// <summary>The time up to which a decision has to predict the limits.</summary>
    protected abstract double PredictionEnd(double time);

    /// <summary>The planned controls, revised for the true state at their start and within the controls' rules.</summary>
    protected abstract Schedule Revise(Schedule planned, DecisionGrid decisions, double[] state);

    /// <summary>Sees each period's advice, in order.</summary>
    protected virtual void OnAdvised(Schedule due)
    {
    }
}
