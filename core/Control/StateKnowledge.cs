using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Transitions;
using EpiMpc.Scenarios;

namespace EpiMpc.Control;

/// <summary>The knowledge of an adaptive run of states: the latest sample, and what all of them say of the parameters.</summary>
internal sealed record StateKnowledge(TransitionBelief Belief) : Knowledge
{
    public static StateKnowledge Of(Scenario scenario, TransitionBelief belief, double time, ImmutableArray<double> state)
    {
        var values = new Dictionary<string, CredibleInterval>(belief.Intervals);
        foreach ((string name, double value) in scenario.StateNames.Zip(state))
        {
            values[name] = new CredibleInterval(value, value, value);
        }

        return new StateKnowledge(belief)
        {
            State = state,
            Parameters = belief.Parameters,
            Estimates = [new StateEstimate(time, values, ImmutableDictionary<string, CredibleInterval>.Empty)],
            Warnings = belief.Warnings,
        };
    }
}
