using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Control.Plants;

/// <summary>Gives the reports that fell due since the sample before, and each interval of controls applied meanwhile.</summary>
internal sealed class ReportSensor(Scenario scenario, ReportSimulator reports) : ISensor
{
    public Sample Measure(double time, ReadOnlySpan<double> state, Schedule? applied, CancellationToken cancellation)
    {
        if (applied is null)
        {
            return Sample.OfReports(time, [], []);
        }

        List<AppliedSpan> spans = [];
        for (int k = 0; k < applied.Intervals; k++)
        {
            for (int j = 0; j < applied.Controls.Length; j++)
            {
                spans.Add(new(scenario.ControlNames[j], applied.Times[k], applied.Times[k + 1], applied.Controls[j][k]));
            }
        }

        return Sample.OfReports(time, reports.Follow(applied, cancellation: cancellation), spans);
    }
}
