using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Simulation;

namespace EpiMpc.Control;

/// <summary>How a run differs from its nominal plan at one sample. Arrays are in the scenario's order.</summary>
public sealed class Deviation
{
    // A state that passes through zero would otherwise make any difference look enormous.
    private const double SmallestReference = 0.01;

    internal Deviation()
    {
    }

    /// <summary>The state that the nominal plan predicted.</summary>
    public ImmutableArray<double> NominalState { get; internal init; } = [];

    /// <summary>The sampled state minus the nominal one.</summary>
    public ImmutableArray<double> States { get; internal init; } = [];

    /// <summary>
    /// The advised controls minus the nominal ones, both averaged over the coming period; zero if there is none.
    /// </summary>
    public ImmutableArray<double> Controls { get; internal init; } = [];

    /// <summary>
    /// The largest deviation of a state, as a fraction of its nominal value or, if more, of 1% of its nominal peak.
    /// </summary>
    public double LargestRelative { get; internal init; }

    internal static Deviation? Between(Plan nominal, ReadOnlySpan<double> state, Schedule advised)
    {
        if (advised.Start > nominal.Schedule.End + nominal.Schedule.Resolution)
        {
            return null;
        }

        ImmutableArray<double> expected = nominal.StateAt(advised.Start);
        double[] states = new double[state.Length];
        double[] controls = new double[advised.Controls.Length];
        double largest = 0;
        for (int i = 0; i < states.Length; i++)
        {
            states[i] = state[i] - expected[i];
            double peak = 0;
            foreach (double value in nominal.States[i])
            {
                peak = double.MaxNative(peak, Math.Abs(value));
            }

            double reference = peak > 0 ? Math.Max(Math.Abs(expected[i]), SmallestReference * peak) : Math.Abs(state[i]);
            largest = states[i] == 0 ? largest : Math.Max(largest, Math.Abs(states[i]) / reference);
        }

        Schedule? planned = advised.Intervals > 0 ? nominal.Schedule.Between(advised.Start, advised.End) : null;
        for (int j = 0; planned is not null && j < controls.Length; j++)
        {
            controls[j] = advised.Mean(j) - planned.Mean(j);
        }

        return new Deviation
        {
            NominalState = expected,
            States = [.. states],
            Controls = [.. controls],
            LargestRelative = largest,
        };
    }
}
