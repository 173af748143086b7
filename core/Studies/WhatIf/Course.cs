using EpiMpc.Control;
using EpiMpc.Control.Policies;
using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Studies.Running;

namespace EpiMpc.Studies.WhatIf;

/// <summary>A course of action, as a policy for each world. Several threads ask for those at once.</summary>
/// <param name="Name">What the outlook calls it.</param>
/// <param name="PolicyIn">Makes the policy that a world is run under.</param>
internal sealed record Course(string Name, Func<World, IPolicy> PolicyIn)
{
    /// <summary>The chances of a breach with replanning, which replace the draws' own; null if it is never revised.</summary>
    public StatedRisk? Risk { get; private init; }

    /// <summary>The controller's plan. The chance policy's counts on replanning, and any other is followed unrevised.</summary>
    /// <param name="start">The scenario from the posterior that the advice rests on, which is its <c>PosteriorStart</c>.</param>
    /// <param name="advice">The controller's answer.</param>
    /// <param name="end">The end of the horizon.</param>
    public static Course Advice(Scenario start, Policy advice, double end)
    {
        Schedule plan = advice.Plan.Schedule.Between(start.Start, end);
        Func<Scenario, Schedule, StatedRisk, Func<World, IPolicy>> surrogate =
            Estimators.UsesEnsemble(start) ? InterpolatingSurrogate.Of : SequentialSurrogate.Of;
        return advice.Risk is { Limits.IsEmpty: false } risk
            ? new Course(Outlook.Advice, surrogate(start.WithControlsHeld(), plan, risk)) { Risk = risk }
            : Following(Outlook.Advice, plan);
    }

    public static Course NoChange(Scenario start, double end) => Following(Outlook.NoChange, start.Unchanged(end));

    private static Course Following(string name, Schedule schedule)
    {
        var policy = new OpenLoopPolicy(schedule, schedule.End - schedule.Start);
        return new Course(name, _ => policy);
    }
}
