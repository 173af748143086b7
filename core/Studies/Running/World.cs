using System.Collections.Immutable;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Studies.Running;

/// <summary>The truth of one draw, which every policy meets alike.</summary>
internal sealed class World(Scenario plant, Scenario informed, SimulationModel simulation, int seed, int index)
{
    public Scenario Plant => plant;

    /// <summary>By control, the share of the advised departure from its baseline that takes place.</summary>
    public required ImmutableArray<double> Uptakes { get; init; }

    public BrownianPath Noise => BrownianPath.Of(plant, (long)KeyOf(RandomPurpose.Process).Bits);

    public RandomKey KeyOf(RandomPurpose purpose) => RandomKey.Of(seed, purpose)[index];

    /// <summary>The plant at time 0.</summary>
    public Simulator Start(bool record)
    {
        var simulator = new Simulator(plant, simulation);
        simulator.Restart(0, [.. plant.States.Select(state => state.InitialValue)], record, Noise);
        return simulator;
    }

    /// <summary>The problem of someone who knows this world. Its controls are the applied ones, so uptake narrows them.</summary>
    public Scenario Informed() => new(informed)
    {
        Equations = informed.Equations,
        Parameters = plant.Parameters,
        States = [.. informed.States.Zip(plant.States, (state, drawn) => state with { InitialValue = drawn.InitialValue })],
        Controls = [.. plant.Controls.Select(
            (control, j) => control with { Min = Applied(j, control.Min), Max = Applied(j, control.Max) })],
        Mpc = plant.Mpc with { IsReceding = false },
    };

    /// <summary>What comes of advice.</summary>
    public Schedule Applied(Schedule advised) => new(advised.Times,
        [.. advised.Controls.Select((values, j) => ImmutableArray.CreateRange(values, value => Applied(j, value)))]);

    private double Applied(int j, double advised)
    {
        ControlVariable control = plant.Controls[j];
        double possible = Math.Clamp(advised, control.Min, control.Max);
        return Uptakes[j] == 1 ? possible : control.Baseline + (Uptakes[j] * (possible - control.Baseline));
    }
}
