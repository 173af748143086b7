using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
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
    /// The largest deviation of a state, as a fraction of its nominal value or, if more, of 1% of its nominal peak. An indexed
    /// state counts as one: the absolute values of its elements are summed, in the deviation and in the nominal value.
    /// </summary>
    public double LargestRelative { get; internal init; }

    internal static Deviation? Between(Scenario scenario, Plan nominal, ImmutableArray<double> state, Schedule advised)
    {
        if (advised.Start > nominal.Schedule.End + nominal.Schedule.Resolution)
        {
            return null;
        }

        ImmutableArray<double> expected = nominal.StateAt(advised.Start);
        double[] states = new double[state.Length];
        for (int i = 0; i < states.Length; i++)
        {
            states[i] = state[i] - expected[i];
        }

        double largest = 0;
        foreach (int[] elements in ElementsOfEachState(scenario))
        {
            largest = Math.Max(largest, Relative(elements, nominal, expected, state));
        }

        double[] controls = new double[advised.Controls.Length];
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

    /// <summary>The places of the states, grouped by their indexed names. A state without indices is alone.</summary>
    private static IEnumerable<int[]> ElementsOfEachState(Scenario scenario)
    {
        if (!scenario.HasDimensions)
        {
            return Enumerable.Range(0, scenario.States.Length).Select(int[] (i) => [i]);
        }

        Dictionary<string, string> familyNames = scenario.Families
            .Where(family => family.Kind == FamilyKind.State)
            .SelectMany(family => family.Elements, (family, element) => (element, family.Name))
            .ToDictionary();
        return scenario.StateNames.Index()
            .GroupBy(state => familyNames.GetValueOrDefault(state.Item, state.Item), state => state.Index)
            .Select(elements => elements.ToArray());
    }

    // In the 1-norm an element counts by its size, so a nearly empty one cannot dominate, and opposite errors do not cancel.
    private static double Relative(int[] elements, Plan nominal, ImmutableArray<double> expected, ImmutableArray<double> state)
    {
        double distance = 0;
        double expectedSize = 0;
        foreach (int i in elements)
        {
            distance += Math.Abs(state[i] - expected[i]);
            expectedSize += Math.Abs(expected[i]);
        }

        if (distance == 0)
        {
            return 0;
        }

        // A state that the plan keeps at zero has only its own size to be compared with.
        double peak = PeakSize(elements, nominal);
        return distance / (peak > 0 ? Math.Max(expectedSize, SmallestReference * peak) : distance);
    }

    private static double PeakSize(int[] elements, Plan nominal)
    {
        double peak = 0;
        for (int k = 0; k < nominal.States[elements[0]].Length; k++)
        {
            double size = 0;
            foreach (int i in elements)
            {
                size += Math.Abs(nominal.States[i][k]);
            }

            peak = double.MaxNative(peak, size);
        }

        return peak;
    }
}
