using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Reports;

/// <summary>Who chooses the controls of a run.</summary>
internal enum RunPolicy
{
    Mpc,
    None,
    Fixed,
    Clairvoyant,
}

/// <summary>A simulation's path and what it came to.</summary>
internal sealed record Outcome(Trajectory Trajectory, SimulationResult Result)
{
    public static Outcome Of(Simulator simulator) => new(simulator.Trajectory(), simulator.Result());
}

/// <summary>
/// The plant's true state at a sample, and the schedule that it then followed, which is empty if the run was over.
/// </summary>
internal sealed record RunStep(double Time, ImmutableArray<double> State, string Status, Schedule Schedule, Deviation? Deviation)
{
    public const string Fallback = "fallback";
    public const string LeastViolation = "least_violation";

    /// <summary>What the controller was told.</summary>
    public ImmutableArray<double> Measured { get; init; } = State;

    /// <summary>The average of each control over the coming period.</summary>
    public ImmutableArray<double> Controls { get; } =
        Schedule.Intervals == 0 ? [] : [.. Enumerable.Range(0, Schedule.Controls.Length).Select(Schedule.Mean)];

    public double CostToGo { get; init; } = double.NaN;

    public int Iterations { get; init; }

    public double SolveSeconds { get; init; }

    public string Message { get; init; } = "";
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
        RunPolicy.None => "Doing nothing",
        RunPolicy.Fixed => "The fixed plan",
        _ => "The clairvoyant plan",
    };
}
