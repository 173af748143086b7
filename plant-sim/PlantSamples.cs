using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.PlantSim;

/// <summary>What the plant tells the controller at one time.</summary>
internal static class PlantSamples
{
    /// <summary>The reports that fell due since the previous sample, and each interval that was followed meanwhile.</summary>
    public static Sample OfReports(Scenario scenario, double time, ImmutableArray<SeriesReport> reports, Schedule? followed)
    {
        List<AppliedSpan> applied = [];
        for (int k = 0; k < followed?.Intervals; k++)
        {
            applied.AddRange(scenario.ControlNames.Select((name, j) =>
                new AppliedSpan(name, followed.Times[k], followed.Times[k + 1], followed.Controls[j][k])));
        }

        return Sample.OfReports(time, reports, applied);
    }

    /// <summary><paramref name="followed"/> is the schedule since the previous sample, if there was one.</summary>
    public static Sample OfStates(Scenario scenario, double time, ImmutableArray<double> measured, Schedule? followed)
    {
        Dictionary<string, double> applied = [];
        for (int j = 0; followed is not null && j < scenario.Controls.Length; j++)
        {
            // Rounding can put the mean of a control that sat on its bound just past it.
            ControlVariable control = scenario.Controls[j];
            applied[control.Name] = Math.Clamp(followed.Mean(j), control.Min, control.Max);
        }

        return new Sample(time, scenario.StateNames.Zip(measured).ToDictionary()) { AppliedControls = applied };
    }
}
