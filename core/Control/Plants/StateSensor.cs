using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Control.Plants;

/// <summary>
/// Measures each state x as x exp(σz - σ²/2), with z standard normal. The factor has mean 1, so a measurement is unbiased
/// and keeps its state's sign.
/// </summary>
internal sealed class StateSensor : ISensor
{
    private readonly Scenario _scenario;
    private readonly Func<int, int, double> _factor;
    private int _samples;

    /// <param name="scenario">The plant.</param>
    /// <param name="factor">The error's factor, by the number of the sample and that of the state.</param>
    private StateSensor(Scenario scenario, Func<int, int, double> factor)
    {
        _scenario = scenario;
        _factor = factor;
    }

    public static StateSensor Exact(Scenario scenario) => new(scenario, static (_, _) => 1);

    /// <summary>Draws the errors in turn. A stored run is replayed with the same samples, so they must never change.</summary>
    public static StateSensor Seeded(Scenario scenario, double noise, int seed)
    {
        var random = new Random(seed);
        return noise == 0 ? Exact(scenario) : new(scenario, (_, _) => LogNormal.Sample(random, -noise * noise / 2, noise));
    }

    /// <summary>Looks each error up by its sample and state, so that every policy on one draw meets the same errors.</summary>
    public static StateSensor Addressed(Scenario scenario, double noise, RandomKey key) => noise == 0
        ? Exact(scenario)
        : new(scenario, (sample, state) => Math.Exp(noise * (key[sample][state].Gaussian - (noise / 2))));

    public Sample Measure(double time, ReadOnlySpan<double> state, Schedule? applied, CancellationToken cancellation)
    {
        var measured = new Dictionary<string, double>(state.Length);
        for (int i = 0; i < state.Length; i++)
        {
            measured[_scenario.StateNames[i]] = state[i] * _factor(_samples, i);
        }

        var averages = new Dictionary<string, double>();
        for (int j = 0; j < applied?.Controls.Length; j++)
        {
            // Rounding can put the mean of a control that sat on its bound just past it.
            ControlVariable control = _scenario.Controls[j];
            averages[control.Name] = Math.Clamp(applied.Mean(j), control.Min, control.Max);
        }

        _samples++;
        return new Sample(time, measured) { AppliedControls = averages };
    }
}
