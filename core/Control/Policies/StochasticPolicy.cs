using System.Collections.Concurrent;
using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Stochastic;
using EpiMpc.Scenarios;

namespace EpiMpc.Control.Policies;

/// <summary>Applies the feedback law of the stochastic solver, which expects a sample at each time of its grid.</summary>
internal sealed class StochasticPolicy(Scenario scenario, Plan nominal, FeedbackLaw law)
    : FeedbackPolicy(scenario, nominal, law.Grid, law.Grid.Times[1])
{
    // A rule has a workspace that is costly to make and serves one thread at a time, so idle ones are kept.
    private readonly ConcurrentBag<Func<double, ImmutableArray<double>, ImmutableArray<double>>> _idleRules = [];

    protected override (ImmutableArray<double> Controls, object? Memory) Decide(
        double time, ImmutableArray<double> state, object? memory)
    {
        if (!_idleRules.TryTake(out Func<double, ImmutableArray<double>, ImmutableArray<double>>? rule))
        {
            rule = law.NewRule();
        }

        ImmutableArray<double> controls = rule(time, state);
        _idleRules.Add(rule);
        return (controls, null);
    }
}
