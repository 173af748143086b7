using System.Collections.Immutable;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>Controls as a function of the time and the state. It is immutable, so threads may share it.</summary>
internal sealed class FeedbackLaw(StochasticModel model, Schedule plan, double[][] fits)
{
    /// <summary>The equal intervals at whose starts it expects to see the state.</summary>
    public Schedule Grid => plan;

    /// <summary>For one thread: the controls to hold from a time and a state until the next time of the grid.</summary>
    public Func<double, ImmutableArray<double>, ImmutableArray<double>> NewRule()
    {
        var bundle = new PathBundle(model, plan);
        return (time, state) =>
        {
            int interval = plan.IntervalAt(time);
            bundle.Start(state.AsSpan());
            bundle.Decide(interval, fits[interval + 1]);
            return [.. Enumerable.Range(0, model.Controls).Select(j => bundle.Controls[j * StochasticModel.Width])];
        };
    }
}
