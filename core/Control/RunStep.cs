using System.Collections.Immutable;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Control;

/// <summary>
/// The plant's true state at a sample, and the schedule that it then followed, which is empty if the run was over.
/// </summary>
internal sealed record RunStep(double Time, ImmutableArray<double> State, string Status, Schedule Schedule, Deviation? Deviation)
{
    public const string Fallback = "fallback";
    public const string LeastViolation = "least_violation";

    /// <summary>What the controller was told of the state; empty if it got reports instead.</summary>
    public ImmutableArray<double> Measured { get; init; } = State;

    /// <summary>The average of each control over the coming period.</summary>
    public ImmutableArray<double> Controls { get; } =
        Schedule.Intervals == 0 ? [] : [.. Enumerable.Range(0, Schedule.Controls.Length).Select(Schedule.Mean)];

    public double CostToGo { get; init; } = double.NaN;

    public int Iterations { get; init; }

    public double SolveSeconds { get; init; }

    public string Message { get; init; } = "";

    public ImmutableArray<SeriesReport> Reports { get; init; } = [];

    public ImmutableArray<CheckedEstimate> Estimates { get; init; } = [];

    /// <summary>The controller's cautions about its estimates.</summary>
    public ImmutableArray<string> Warnings { get; init; } = [];
}
