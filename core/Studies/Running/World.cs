using EpiMpc.Control.Plants;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;
using EpiMpc.Simulation.Noise;
using EpiMpc.Simulation.Reporting;
using MathNet.Numerics.Random;

namespace EpiMpc.Studies.Running;

/// <summary>
/// The truth of one draw. Its noise belongs to the draw and the moment, so every policy meets the same luck: these are
/// common random numbers, and they make differences between policies far more precise than their costs.
/// </summary>
/// <param name="plant">The scenario at the drawn values.</param>
/// <param name="informed">The clairvoyant's equations, which all worlds share.</param>
/// <param name="simulation">The plant's compiled equations, which all worlds share.</param>
/// <param name="uptake">What comes of advice in this world.</param>
/// <param name="seed">The study's seed.</param>
/// <param name="index">The draw's index.</param>
internal sealed class World(Scenario plant, Scenario informed, SimulationModel simulation, Uptake uptake, int seed, int index)
{
    public Scenario Plant => plant;

    public Uptake Uptake => uptake;

    public BrownianPath Noise => BrownianPath.Of(plant, (long)KeyOf(RandomPurpose.Process).Bits);

    /// <summary>The plant at its start, as one policy meets it.</summary>
    /// <param name="showsTrueState">Whether samples are exact, whatever the scenario says.</param>
    /// <param name="hasUptake">False for a policy that has allowed for the uptake in its own bounds.</param>
    /// <param name="record">Whether the plant keeps its path.</param>
    public SimulatedPlant Start(bool showsTrueState, bool hasUptake, bool record)
    {
        // A commitment says what will really be done, so no uptake acts on it.
        Uptake taken =
            plant.PosteriorStart is null
                ? uptake
                : uptake.OnChangesFrom(plant.Unchanged(plant.FinalTimes!.Max), plant.CommittedUntil);
        return PlantOn(Begin(record), showsTrueState, hasUptake ? taken : null);
    }

    /// <summary>A simulation of this world, at its start.</summary>
    public Simulator Begin(bool record, double tolerance = Simulator.DefaultTolerance)
    {
        var simulator = new Simulator(plant.BetweenJumps(), simulation, tolerance);
        simulator.Begin(record, Noise);
        return simulator;
    }

    /// <summary>The plant that follows a simulation from <see cref="Begin"/>.</summary>
    public SimulatedPlant PlantOn(Simulator simulator, bool showsTrueState, Uptake? taken) =>
        new(plant, simulator, showsTrueState ? StateSensor.Exact(plant) : NoisySensor(), taken);

    /// <summary>The problem of someone who knows this world. Its controls are the applied ones, so uptake narrows them.</summary>
    public Scenario Informed() => new(informed)
    {
        Equations = informed.Equations,
        Parameters = plant.Parameters,
        PosteriorStart = plant.PosteriorStart,
        States = [.. informed.States.Zip(plant.States, (state, drawn) => state with { InitialValue = drawn.InitialValue })],
        Controls = [.. plant.Controls.Select(
            (control, j) => control with { Min = uptake.Of(j, control.Min), Max = uptake.Of(j, control.Max) })],
        Rules = [.. plant.Rules.Select((rules, j) => uptake.Of(j, rules))],
        Mpc = plant.Mpc with { IsReceding = false },
    };

    /// <summary>A standard normal error with which a limit is perceived in this world.</summary>
    public double PerceptionError(int constraint) => KeyOf(RandomPurpose.Perception)[constraint].Gaussian;

    private RandomKey KeyOf(RandomPurpose purpose) => RandomKey.Of(seed, purpose)[index];

    private ISensor NoisySensor()
    {
        if (!plant.Stress.SendsReports)
        {
            return StateSensor.Addressed(plant, plant.Stress.MeasurementNoise, KeyOf(RandomPurpose.Measurement));
        }

        var reports = ReportSimulator.OfPlant(plant, seed: 0, noise: Noise);
        RandomKey key = KeyOf(RandomPurpose.Report);
        reports.NoiseOf = (series, moment) => new Xoshiro256StarStar(key[series][moment].Seed, threadSafe: false);
        return new ReportSensor(plant, reports);
    }
}
