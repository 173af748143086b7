using EpiMpc.Control.Plants;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Studies.Baselines;

/// <summary>Simulates the model with each control at its baseline, to compare a plan with.</summary>
internal static class NoActionBaseline
{
    /// <summary>Uses the plan's times. It is only a comparison, so a model that overflows when left alone gives null.</summary>
    public static Outcome? Of(Scenario scenario, Schedule plan)
    {
        try
        {
            var simulator = Simulator.OfModel(scenario, []);
            simulator.Follow(plan.Holding([.. scenario.Controls.Select(control => control.Baseline)]));
            return Outcome.Of(simulator);
        }
        catch (NoSolutionException)
        {
            return null;
        }
    }
}
