using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Noise;
using EpiMpc.Studies.Drawing;
using EpiMpc.Studies.Sharding;

namespace EpiMpc.Studies.Running;

/// <summary>All that the results of a stress test depend on, besides its scenario.</summary>
/// <param name="Draws">How many there are in the whole test; at least 1.</param>
/// <param name="Seed">Chooses the draws and all their noise.</param>
/// <param name="Policies">The built-in policies to run on every draw.</param>
internal sealed record StressSettings(int Draws, int Seed, ImmutableArray<PolicyKind> Policies) : DrawSettings(Draws, Seed)
{
    /// <summary>Every policy that the scenario allows, except doing nothing.</summary>
    public static ImmutableArray<PolicyKind> DefaultPolicies(Scenario scenario) =>
        [.. PolicyKinds.All.Where(kind => kind != PolicyKind.None && kind.Suits(scenario))];

    /// <summary>Whether the scenario alone makes one draw differ from another.</summary>
    public static bool IsUncertain(Scenario scenario) =>
        scenario.Inference is { Uncertainty.IsEmpty: false } || scenario.PosteriorStart is not null
        || scenario.HasNoise() || scenario.Individuals is not null
        || scenario.Stress is not { Drifts: [], Uptakes: [], MeasurementNoise: 0, SendsReports: false };

    /// <summary>The test as work that can be checkpointed and split into shards.</summary>
    public IndexedWork WorkOn(Scenario scenario) => IndexedWork.On(scenario, "test", "draw", Draws)
        .With("--draws", Draws)
        .With("--seed", Seed)
        .With("--policies", Policies)
        .With("--sampling", Sampling)
        .With("--posterior", Posterior);
}
