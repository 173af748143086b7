using System.Collections.Immutable;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Plants;

/// <summary>A simulation's path and what it came to. Arrays are in the scenario's order.</summary>
public sealed class Outcome
{
    internal Outcome(Trajectory trajectory, SimulationResult result)
    {
        Trajectory = trajectory;
        Result = result;
    }

    /// <summary>The objective, with the terminal cost of the last state.</summary>
    public double Cost => Result.Cost;

    /// <summary>The constraints that were missed; the terminal ones are judged at the last state.</summary>
    public ImmutableArray<Shortfall> Shortfalls => Shortfall.Of(Result.Constraints);

    /// <summary>The controls that were really applied.</summary>
    public Schedule Schedule => new(Trajectory.Times, Trajectory.Controls);

    /// <summary>For each state, its true value at each time of the schedule.</summary>
    public ImmutableArray<ImmutableArray<double>> States => Trajectory.States;

    internal Trajectory Trajectory { get; }

    internal SimulationResult Result { get; }

    internal static Outcome Of(Simulator simulator) => new(simulator.Trajectory(), simulator.Result());
}
