using System.Collections.Immutable;
using EpiMpc.Optimization.Stochastic;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Studies;

/// <summary>Who chooses the controls in a stress test.</summary>
internal enum StressPolicy
{
    None,
    Fixed,
    Threshold,
    Mpc,
    Adaptive,
    Robust,
    Stochastic,
    Clairvoyant,
}

/// <summary>The policies' names, and which of them a scenario allows.</summary>
internal static class StressPolicies
{
    public static ImmutableArray<StressPolicy> All { get; } = [.. Enum.GetValues<StressPolicy>()];

    public static string Name(this StressPolicy policy) => policy.ToString().ToLowerInvariant();

    /// <summary>Every policy for which the scenario has what it needs.</summary>
    public static ImmutableArray<StressPolicy> For(Scenario scenario) =>
    [
        .. All.Where(policy =>
            policy.Lack(scenario) is null && (policy != StressPolicy.Stochastic || StochasticSolver.Obstacle(scenario) is null)),
    ];

    /// <summary>The section that the policy needs and the scenario lacks, if any.</summary>
    public static string? Lack(this StressPolicy policy, Scenario scenario) => policy switch
    {
        StressPolicy.Threshold when scenario.Thresholds.IsEmpty => "threshold",
        StressPolicy.Adaptive when scenario.Inference is not { Estimates.IsEmpty: false } => "estimate",
        StressPolicy.Robust when (scenario.Inference?.Uncertainty ?? []).All(value => scenario.StateNames.Contains(value.Name)) =>
            "uncertainty: {PARAMETER: ...}",
        StressPolicy.Robust when scenario.Horizon is { IsFree: true } => "horizon: NUMBER",
        StressPolicy.Stochastic when !scenario.HasNoise() => "model.noise",
        _ => null,
    };
}
