using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Control;

/// <summary>What a sample says, before anything is decided.</summary>
/// <param name="State">Default if the estimator failed.</param>
/// <param name="Posterior">Null if nothing is estimated.</param>
/// <param name="Ticks">How long it took, on the stopwatch.</param>
internal readonly record struct SampleEstimate(ImmutableArray<double> State, Posterior? Posterior, long Ticks);

/// <summary>The estimating half of a step, which every policy that looks at its samples shares.</summary>
internal static class SampleEstimation
{
    /// <summary>Checks a sample, and finds the state to decide on.</summary>
    /// <param name="scenario">The model.</param>
    /// <param name="sample">The new sample.</param>
    /// <param name="previous">The answer to the sample before, if there was one.</param>
    /// <param name="learnsFromStates">Whether samples of states update the parameters, as reports always do.</param>
    /// <param name="cancellation">Abandons the estimate.</param>
    /// <returns>The state is default if the estimator failed. The posterior is null if nothing is estimated.</returns>
    /// <exception cref="SampleException">The sample is wrong or out of order.</exception>
    public static (ImmutableArray<double> State, Posterior? Posterior) Update(
        Scenario scenario, Sample sample, Policy? previous, bool learnsFromStates, CancellationToken cancellation)
    {
        ImmutableArray<double> measured = SampleValidator.Read(scenario, sample, previous);
        if (sample.Reports is { } batch)
        {
            return Update(new ReportEvidence(sample.Time, batch));
        }

        if (!learnsFromStates)
        {
            return (measured, null);
        }

        Schedule? applied = previous is null ? null : AppliedSchedule.Until(scenario, previous.Schedule, sample);
        return Update(new StateEvidence(sample.Time, measured, applied));

        (ImmutableArray<double>, Posterior) Update(Evidence evidence)
        {
            IEstimator estimator = Estimators.For(scenario, ofReports: evidence is ReportEvidence);
            try
            {
                using var interruption = new Interruption(cancellation);
                Posterior posterior = estimator.Update(previous?.Posterior, evidence, cancellation);
                return (posterior.State, posterior);
            }
            catch (EvidenceException refused)
            {
                throw new SampleException(refused.Field, refused.Cause, refused.IsOutOfOrder);
            }
        }
    }
}
