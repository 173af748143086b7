using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Reports;

/// <summary>Who chooses the controls of a run.</summary>
internal enum RunPolicy
{
    Mpc,
    Adaptive,
    Robust,
    None,
    Fixed,
    Clairvoyant,
    Threshold,
    Stochastic,
}

/// <summary>A simulation's path and what it came to.</summary>
internal sealed record Outcome(Trajectory Trajectory, SimulationResult Result)
{
    public static Outcome Of(Simulator simulator) => new(simulator.Trajectory(), simulator.Result());
}

/// <summary>
/// A finished run: what the plant did, what the model predicted, and what the plant does under that plan unrevised.
/// </summary>
internal sealed record RunRecord(
    Scenario Scenario, RunPolicy Policy, IReadOnlyList<RunStep> Steps, Outcome Outcome, Trajectory Nominal, Outcome? FixedPlan)
{
    public string PolicyTitle => Policy switch
    {
        RunPolicy.Mpc => "MPC",
        RunPolicy.Adaptive => "Adaptive MPC",
        RunPolicy.Robust => "Robust MPC",
        RunPolicy.None => "Doing nothing",
        RunPolicy.Fixed => "The fixed plan",
        RunPolicy.Threshold => "The threshold policy",
        RunPolicy.Stochastic => "The stochastic policy",
        _ => "The clairvoyant plan",
    };
}
