using System.Collections.Immutable;
using EpiMpc.Estimation.Transitions;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation;

/// <summary>The posterior of a run of states: the latest sample, and what all of them say of the parameters.</summary>
internal sealed record StatePosterior(TransitionBelief Belief) : Posterior;

/// <summary>Estimates parameters from successive measurements of the whole state.</summary>
internal sealed class StateEstimator(Scenario scenario) : IEstimator
{
    public Posterior Update(Posterior? previous, Evidence evidence, CancellationToken cancellation)
    {
        var measured = (StateEvidence)evidence;
        TransitionBelief belief = previous is StatePosterior known
            ? known.Belief.After(known.State, measured.State, measured.Applied!, cancellation)
            : TransitionBelief.Prior(scenario);
        var values = new Dictionary<string, CredibleInterval>(belief.Intervals);
        foreach ((string name, double value) in scenario.StateNames.Zip(measured.State))
        {
            values[name] = new CredibleInterval(value, value, value);
        }

        return new StatePosterior(belief)
        {
            Time = measured.Time,
            State = measured.State,
            Parameters = belief.Parameters,
            Estimates = [new StateEstimate(measured.Time, values, ImmutableDictionary<string, CredibleInterval>.Empty)],
            Warnings = belief.Warnings,
        };
    }
}
