using System.Collections.Immutable;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;
using EpiMpc.Simulation.Noise;
using EpiMpc.Studies.Runs;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Studies.Baselines;

/// <summary>
/// Compares the allocations along a path with <see cref="PopulationSharing"/>, simulated from the same start with the same noise.
/// </summary>
internal sealed class SharingBaseline
{
    // The comparison is given to a few digits, and a looser tolerance makes it several times as quick.
    private const double Tolerance = 1e-8;

    /// <param name="scenario">The model.</param>
    /// <param name="path">What was done.</param>
    /// <param name="constraints">How the path kept to the constraints.</param>
    /// <param name="newSimulator">Makes a simulator at the path's start; null if the path's noise cannot be repeated.</param>
    /// <param name="cancellation">Stops the comparison.</param>
    private SharingBaseline(
        Scenario scenario, Trajectory path, ImmutableArray<ConstraintOutcome> constraints, Func<Simulator>? newSimulator,
        CancellationToken cancellation)
    {
        Allocations = Allocation.Of(scenario, path);
        if (Allocations.Count == 0 || newSimulator is null)
        {
            return;
        }

        try
        {
            Outcome = PopulationSharing.Simulate(scenario, path, Allocations, newSimulator(), cancellation);
        }
        catch (NoSolutionException failure)
        {
            Failure = failure.Message;
            return;
        }

        // Both use as much of each supply, but for the error of a step, so they keep to those limits equally well.
        HashSet<int> supplies =
            [.. Allocations.SelectMany(each => each.Supply.Limit.Quantity.Members).Select(limit => limit.Place)];
        Constraints = [.. Outcome.Result.Constraints.Select((shared, c) => supplies.Contains(c) ? constraints[c] : shared)];
    }

    /// <summary>The path's own allocations.</summary>
    public IReadOnlyList<Allocation> Allocations { get; }

    /// <summary>What sharing by population comes to; null if no supply is used, or if it cannot be simulated.</summary>
    public Outcome? Outcome { get; }

    /// <summary>How sharing by population keeps to the constraints.</summary>
    public ImmutableArray<ConstraintOutcome> Constraints { get; } = [];

    /// <summary>Why the simulation failed, if it did.</summary>
    public string? Failure { get; }

    public static SharingBaseline OfPlan(
        Scenario scenario, Trajectory path, ImmutableArray<ConstraintOutcome> constraints, CancellationToken cancellation) =>
        new(scenario, path, constraints, () => WithoutNoise(scenario), cancellation);

    public static SharingBaseline OfSimulation(Scenario scenario, Outcome simulation, int seed, CancellationToken cancellation)
    {
        return new(scenario, simulation.Trajectory, simulation.Result.Constraints, NewSimulator, cancellation);

        Simulator NewSimulator() => IsRandom(scenario)
            ? Simulator.OfModel(scenario, [], BrownianPath.Over(simulation.Result.FinalTime, seed))
            : WithoutNoise(scenario);
    }

    public static SharingBaseline OfRun(RunRecord run, CancellationToken cancellation)
    {
        Scenario plant = run.Scenario;
        Func<Simulator>? newSimulator = (IsRandom(plant), run.Seed) switch
        {
            (false, _) => () => Simulator.OfPlant(plant),
            (true, { } seed) => () => Simulator.OfPlant(plant, BrownianPath.Of(plant, seed)),
            _ => null,
        };
        return new(plant, run.Outcome.Trajectory, run.Outcome.Result.Constraints, newSimulator, cancellation);
    }

    /// <summary>Simulates a controller's plan from the plan's own first state, and compares that.</summary>
    /// <exception cref="NoSolutionException">The plan itself cannot be simulated.</exception>
    public static (Outcome Planned, SharingBaseline Baseline) OfControllerPlan(
        Scenario scenario, Plan plan, CancellationToken cancellation)
    {
        Simulator following = NewSimulator();
        following.Follow(plan.Schedule, cancellation: cancellation);
        var planned = Outcome.Of(following);
        return (planned, new(scenario, planned.Trajectory, planned.Result.Constraints, NewSimulator, cancellation));

        Simulator NewSimulator()
        {
            Simulator simulator = WithoutNoise(scenario);
            simulator.Restart(plan.Schedule.Start, [.. plan.States.Select(state => state[0])], record: true);
            return simulator;
        }
    }

    private static bool IsRandom(Scenario scenario) => scenario.HasNoise() || scenario.Individuals is not null;

    private static Simulator WithoutNoise(Scenario scenario)
    {
        var simulator = new Simulator(scenario, SimulationModel.Of(scenario), Tolerance);
        simulator.Begin(record: true, noise: null);
        return simulator;
    }
}
