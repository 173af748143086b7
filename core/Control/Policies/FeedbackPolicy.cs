using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Policies;

/// <summary>
/// Sample-and-hold feedback: the controls are a function of the time and the state, and are held until the next sample.
/// From samples of reports, the state is estimated first.
/// </summary>
/// <param name="scenario">The model.</param>
/// <param name="nominal">Gives the final time, and the state to assume while the estimator fails.</param>
/// <param name="grid">The times at which the controls may change.</param>
/// <param name="period">How long the controls are held, rounded up to whole intervals of the grid.</param>
internal abstract class FeedbackPolicy(Scenario scenario, Plan nominal, Schedule grid, double period) : IPolicy
{
    protected Scenario Scenario => scenario;

    public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default)
    {
        if (nominal.Schedule.IsOverAt(sample.Time))
        {
            return Policy.Finished(sample.Time);
        }

        (ImmutableArray<double> state, Posterior? posterior) =
            SampleEstimation.Update(scenario, sample, previous, learnsFromStates: false, cancellation);
        if (state.IsDefault)
        {
            state = nominal.StateAt(sample.Time);
        }

        (ImmutableArray<double> controls, object? memory) = Decide(sample.Time, state, previous?.Memory);
        Schedule held = grid.Covering(sample.Time, period).Holding(controls);
        PolicyStatus status = posterior?.Failure is null ? PolicyStatus.Optimal : PolicyStatus.Fallback;
        return new Policy(held, status) { Memory = memory }.With(posterior, TimeSpan.Zero);
    }

    /// <summary>The controls to hold, and what to remember until the next sample. The memory starts as null.</summary>
    protected abstract (ImmutableArray<double> Controls, object? Memory) Decide(
        double time, ImmutableArray<double> state, object? memory);
}
