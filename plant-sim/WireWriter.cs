using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.PlantSim;

/// <summary>Everything that the plant tells the controller.</summary>
internal static class WireWriter
{
    public static Wire.OpenRun Open(Scenario scenario, string? runId, Wire.PolicyKind policy = default) => new()
    {
        ScenarioYaml = scenario.TextWithoutPlant,
        Parameters = { scenario.Overrides },
        Origin = scenario.Origin,
        RunId = runId ?? "",
        Policy = policy,
    };

    /// <summary>Plain MPC on states goes unnamed, so that a run which was stored without a policy still matches.</summary>
    public static Wire.OpenRun Open(Scenario scenario, PlantOptions options) => Open(
        scenario,
        options.RunId,
        options.Policy == PolicyKind.Adaptive ? Wire.PolicyKind.Adaptive
        : options.Policy == PolicyKind.Robust ? Wire.PolicyKind.Robust
        : options.SendsReports ? Wire.PolicyKind.Mpc
        : Wire.PolicyKind.Unspecified);

    /// <summary>The reports that fell due since the previous sample, and each interval that was followed meanwhile.</summary>
    public static Wire.Sample Reports(
        Scenario scenario, int step, double time, ImmutableArray<SeriesReport> reports, Schedule? followed)
    {
        var batch = new Wire.ReportBatch();
        batch.Reports.AddRange(reports.Select(report =>
            new Wire.Report { Name = report.Name, Start = report.Start, End = report.End, Value = report.Value!.Value }));
        for (int k = 0; k < followed?.Intervals; k++)
        {
            batch.Applied.AddRange(scenario.ControlNames.Select((name, j) => new Wire.AppliedControl
            {
                Name = name,
                Start = followed.Times[k],
                End = followed.Times[k + 1],
                Value = followed.Controls[j][k],
            }));
        }

        return new Wire.Sample { Step = (uint)step, Time = time, Reports = batch };
    }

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
