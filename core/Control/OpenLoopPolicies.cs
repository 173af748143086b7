using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Control;

/// <summary>The policies that settle their whole schedule at the start, besides the nominal plan.</summary>
internal static class OpenLoopPolicies
{
    /// <summary>Each control at its baseline, on the times of another schedule.</summary>
    public static Schedule Baseline(Scenario scenario, Schedule grid) =>
        new(
            grid.Times,
            [.. scenario.Controls.Select(control => Enumerable.Repeat(control.Baseline, grid.Intervals).ToImmutableArray())]);

    /// <summary>The best plan for someone who knows the plant's parameters.</summary>
    public static Solution Clairvoyant(Scenario scenario, CancellationToken cancellation) =>
        Solver.Solve(scenario.PlantParameters.IsEmpty ? scenario : new Clairvoyance(scenario).Problem(), null, cancellation);

    /// <summary>The plant, once it has followed a whole schedule, with <c>model.noise</c> along any path given.</summary>
    /// <exception cref="NoSolutionException">Its equations gave NaN or overflowed.</exception>
    public static Simulator Replay(Scenario scenario, Schedule schedule, BrownianPath? noise, CancellationToken cancellation)
    {
        var plant = Simulator.OfPlant(scenario, noise);
        plant.Follow(schedule, cancellation: cancellation);
        return plant;
    }
}
