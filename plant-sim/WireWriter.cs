using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.PlantSim;

/// <summary>Everything that the plant tells the controller.</summary>
internal static class WireWriter
{
    public static Wire.OpenRun Open(Scenario scenario, string? runId) => new()
    {
        ScenarioYaml = scenario.TextWithoutPlant,
        Parameters = { scenario.Overrides },
        Origin = scenario.Origin,
        RunId = runId ?? "",
    };

    /// <summary><paramref name="followed"/> is the schedule since the previous sample, if there was one.</summary>
    public static Wire.Sample Sample(
        Scenario scenario, int step, double time, ImmutableArray<double> measured, Schedule? followed)
    {
        var sample =
            new Wire.Sample { Step = (uint)step, Time = time, Values = { scenario.StateNames.Zip(measured).ToDictionary() } };
        for (int j = 0; followed is not null && j < scenario.Controls.Length; j++)
        {
            // Rounding can put the mean of a control that sat on its bound just past it.
            ControlVariable control = scenario.Controls[j];
            sample.AppliedControls[control.Name] = Math.Clamp(followed.Mean(j), control.Min, control.Max);
        }

        return sample;
    }
}
