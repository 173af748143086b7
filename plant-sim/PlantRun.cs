using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Runs;

namespace EpiMpc.PlantSim;

/// <summary>A closed loop with a controller that has run to its end.</summary>
/// <param name="RunId">The controller's name for it.</param>
/// <param name="Scenario">The plant.</param>
/// <param name="Options">How it was run.</param>
/// <param name="Nominal">The nominal plan as a policy: its schedule is the whole of that plan.</param>
/// <param name="Steps">Every sample whose advice was followed, in order; not the one at the final time.</param>
/// <param name="Outcome">What the plant really did.</param>
internal sealed record PlantRun(
    string RunId, Scenario Scenario, PlantOptions Options, Policy Nominal, ImmutableArray<RunStep> Steps, Outcome Outcome)
{
    // More would bury the verdict that they follow.
    private const int MostWarnings = 5;

    public SimulationResult Result => Outcome.Result;

    /// <summary>The latest of the controller's cautions, each once. The steps have them all.</summary>
    public IEnumerable<string> Warnings => Steps.SelectMany(step => step.Warnings.Select(text => (step.Time, Text: text)))
        .Reverse().DistinctBy(warning => warning.Text).Take(MostWarnings).Reverse()
        .Select(warning => FormattableString.Invariant($"At t = {warning.Time:G6}: {warning.Text}"));

    /// <summary>Gives the run's warnings, and compares it with the fixed plan for a report.</summary>
    public RunRecord Record(Action<string> warn, CancellationToken cancellation)
    {
        if (Nominal.Message.Length > 0)
        {
            warn($"The nominal plan: {Nominal.Message}");
        }

        foreach (string warning in Warnings)
        {
            warn(warning);
        }

        return RunRecord.Of(Scenario, Options.Policy, Steps, Outcome, Nominal.Plan, Options.Seed, warn, cancellation);
    }
}
