using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Control.Plants;

/// <summary>
/// One row of a run's table: the plant's true state at a sample, and the schedule that it then followed, which is empty if
/// the run was over. It keeps no plan, so a long run stays small.
/// </summary>
internal sealed record RunStep(double Time, ImmutableArray<double> State, string Status, Schedule Schedule, Deviation? Deviation)
{
    public const string Fallback = "fallback";
    public const string LeastViolation = "least_violation";

    /// <summary>What the controller was told of the state; empty if it got reports instead.</summary>
    public ImmutableArray<double> Measured { get; init; } = State;

    /// <summary>The average of each control over the coming period.</summary>
    public ImmutableArray<double> Controls { get; private init; } = Averages(Schedule);

    public double CostToGo { get; init; } = double.NaN;

    public int Iterations { get; init; }

    public double SolveSeconds { get; init; }

    public string Message { get; init; } = "";

    public StatedRisk? Risk { get; init; }

    public ImmutableArray<SeriesReport> Reports { get; init; } = [];

    public ImmutableArray<CheckedEstimate> Estimates { get; init; } = [];

    /// <summary>The controller's cautions about its estimates.</summary>
    public ImmutableArray<string> Warnings { get; init; } = [];

    /// <summary>The row of a policy that was applied as it was given.</summary>
    public static RunStep Of(double time, ImmutableArray<double> state, Policy policy) =>
        new(time, state, policy.Status.SnakeCase(), policy.Schedule, policy.Deviation)
        {
            CostToGo = policy.Plan.Cost,
            Iterations = policy.Iterations,
            SolveSeconds = policy.Elapsed.TotalSeconds,
            Message = policy.Message,
            Risk = policy.Risk,
            Warnings = policy.Warnings,
        };

    /// <summary>The row with what was really applied, and with the true deviation from a nominal plan.</summary>
    public RunStep AsApplied(Schedule applied, Scenario scenario, Plan nominal) => this with
    {
        Schedule = applied,
        Controls = Averages(applied),
        Deviation = Deviation.Between(scenario, nominal, State, applied),
    };

    private static ImmutableArray<double> Averages(Schedule schedule) =>
        schedule.Intervals == 0 ? [] : [.. Enumerable.Range(0, schedule.Controls.Length).Select(schedule.Mean)];
}
