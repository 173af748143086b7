using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;
using MathNet.Numerics.Random;

namespace EpiMpc.Studies.Running;

/// <summary>What a policy gets to see of a world. The errors belong to the draw and the moment, not to the policy.</summary>
internal sealed class Senses
{
    private readonly World _world;
    private readonly double _noise;
    private readonly ReportSimulator? _reporter;

    /// <param name="world">The truth.</param>
    /// <param name="areExact">Whether to see the true state, whatever the scenario says.</param>
    public Senses(World world, bool areExact)
    {
        (_world, _noise) = (world, areExact ? 0 : world.Plant.Stress.MeasurementNoise);
        if (!areExact && world.Plant.Stress.SendsReports)
        {
            _reporter = ReportSimulator.OfPlant(world.Plant, seed: 0, noise: world.Noise);
            _reporter.NoiseOf = (series, moment) =>
                new Xoshiro256StarStar(world.KeyOf(RandomPurpose.Report)[series][moment].Seed, threadSafe: false);
        }
    }

    /// <param name="number">Of the sample, from 0.</param>
    /// <param name="time">When it is taken.</param>
    /// <param name="state">The true state then.</param>
    /// <param name="followed">What was applied since the previous sample, if there was one.</param>
    /// <param name="cancellation">Stops the simulation of reports.</param>
    public Sample Take(int number, double time, ImmutableArray<double> state, Schedule? followed, CancellationToken cancellation)
    {
        Scenario plant = _world.Plant;
        if (_reporter is not null)
        {
            List<SeriesReport> reports = followed is null ? [] : _reporter.Follow(followed, cancellation: cancellation);
            return Sample.OfReports(time, reports, followed is null ? [] : [.. Enumerable.Range(0, followed.Intervals).SelectMany(
                k => plant.ControlNames.Select(
                    (name, j) => new AppliedSpan(name, followed.Times[k], followed.Times[k + 1], followed.Controls[j][k])))]);
        }

        RandomKey errors = _world.KeyOf(RandomPurpose.Measurement)[number];
        Dictionary<string, double> measured = new(state.Length), applied = [];
        for (int i = 0; i < state.Length; i++)
        {
            measured[plant.StateNames[i]] = state[i] * Math.Exp(_noise * (errors[i].Gaussian - (_noise / 2)));
        }

        for (int j = 0; j < followed?.Controls.Length; j++)
        {
            applied[plant.ControlNames[j]] = followed.Mean(j);
        }

        return new Sample(time, measured) { AppliedControls = applied };
    }
}
