using System.Collections.Immutable;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Noise;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.PlantSim;

/// <summary>One sample and its answer. Arrays are in the scenario's order; a received plan has no costates.</summary>
/// <param name="Number">From 0.</param>
/// <param name="Time">When the sample was taken.</param>
/// <param name="State">The plant's true state.</param>
/// <param name="Measured">What the controller was told of it; empty if it got reports instead.</param>
/// <param name="Policy">What the controller answered.</param>
internal sealed record PlantStep(
    int Number, double Time, ImmutableArray<double> State, ImmutableArray<double> Measured, Policy Policy)
{
    public ImmutableArray<SeriesReport> Reports { get; init; } = [];

    public ImmutableArray<CheckedEstimate> Estimates { get; init; } = [];

    public RunStep ForRecord() => new(Time, State, StatusName.Of(Policy.Status), Policy.Schedule, Policy.Deviation)
    {
        Measured = Measured,
        CostToGo = Policy.Plan.Cost,
        Iterations = Policy.Iterations,
        SolveSeconds = Policy.Elapsed.TotalSeconds,
        Message = Policy.Message,
        Reports = Reports,
        Estimates = Estimates,
        Warnings = Policy.Warnings,
    };
}

/// <summary>A closed loop that has run to its end.</summary>
/// <param name="RunId">The controller's name for it.</param>
/// <param name="Nominal">The nominal plan as a policy: its schedule is the whole of that plan.</param>
/// <param name="Steps">Every sample whose advice was followed, in order; not the one at the final time.</param>
/// <param name="Result">What the plant really came to.</param>
/// <param name="Trajectory">How it got there.</param>
internal sealed record PlantRun(
    string RunId, Policy Nominal, ImmutableArray<PlantStep> Steps, SimulationResult Result, Trajectory Trajectory)
{
    private const int MostWarnings = 5;

    public PolicyKind Policy { get; init; }

    /// <summary>What drove <c>model.noise</c>, so that another policy can be tried on the same luck.</summary>
    public BrownianPath Noise { get; init; }

    /// <summary>The latest of the controller's cautions, each once. The steps have them all.</summary>
    public IEnumerable<string> Warnings => Steps.SelectMany(step => step.Policy.Warnings.Select(text => (step.Time, Text: text)))
        .Reverse().DistinctBy(warning => warning.Text).Take(MostWarnings).Reverse()
        .Select(warning => FormattableString.Invariant($"At t = {warning.Time:G6}: {warning.Text}"));
}
