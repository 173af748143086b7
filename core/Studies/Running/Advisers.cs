using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Estimation;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Studies.Running;

/// <summary>Answers the samples of one run, in order.</summary>
internal delegate Policy Adviser(Sample sample, Policy? previous);

/// <summary>Each kind of policy in the form that a closed loop calls.</summary>
internal static class Advisers
{
    /// <summary>The service's step. It would answer a cancellation with a fallback, which must not pass for a result.</summary>
    public static Adviser Stepping(PredictiveController controller, CancellationToken cancellation) => (sample, previous) =>
    {
        Policy policy = controller.Step(sample, previous, cancellation, cancellation);
        cancellation.ThrowIfCancellationRequested();
        return policy;
    };

    /// <summary>A schedule that is never revised. It is handed out in whole intervals, which constraints average over.</summary>
    public static Adviser Following(Schedule schedule, Plan plan, PolicyStatus status, double period) => (sample, _) =>
        new Policy(
            sample.Time >= schedule.End - schedule.Resolution ? PolicyStatus.Finished
            : sample.Time == 0 ? status
            : PolicyStatus.Optimal,
            Steering.NextPeriod(schedule, sample.Time, period),
            plan);

    /// <summary>A rule of the time and the state, which is estimated first if the samples are of reports.</summary>
    /// <param name="controller">Gives the model and its plan.</param>
    /// <param name="times">The grid.</param>
    /// <param name="period">How long the rule's answer is held, in whole intervals of the grid.</param>
    /// <param name="rule">Gives the controls.</param>
    /// <param name="cancellation">Abandons an estimate.</param>
    public static Adviser Ruling(
        PredictiveController controller, Schedule times, double period,
        Func<double, ImmutableArray<double>, ImmutableArray<double>> rule,
        CancellationToken cancellation) => (sample, previous) =>
    {
        (Scenario model, Plan nominal) = (controller.Scenario, controller.Nominal.Plan!);
        Schedule grid = Steering.NextPeriod(times, sample.Time, period);
        if (sample.Time >= nominal.Schedule.End - nominal.Schedule.Resolution)
        {
            return new Policy(PolicyStatus.Finished, grid, nominal);
        }

        Posterior? known = sample.Reports is { } batch
            ? new ReportEstimator(model).Update(previous?.Posterior, new ReportEvidence(sample.Time, batch), cancellation)
            : null;
        ImmutableArray<double> state = known is null ? [.. model.StateNames.Select(name => sample.State[name])]
            : known.State.IsDefault ? nominal.StateAt(sample.Time)
            : known.State;
        var held = new Schedule(
            grid.Times,
            [.. rule(sample.Time, state).Select(value => Enumerable.Repeat(value, grid.Intervals).ToImmutableArray())]);
        return new Policy(known?.Failure is null ? PolicyStatus.Optimal : PolicyStatus.Fallback, held, nominal)
            .With(known, TimeSpan.Zero);
    };
}
