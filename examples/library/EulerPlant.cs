using EpiMpc.Control;
using EpiMpc.Simulation;

namespace LibraryExample;

/// <summary>A plant of your own: the equations of the scenario <c>simr</c>, in small steps of Euler's method.</summary>
internal sealed class EulerPlant : IPlant
{
    private const int StepsPerInterval = 1000;

    private double _susceptible = 0.95;
    private double _infected = 0.05;
    private double _treated;

    public Sample Start(CancellationToken cancellation = default) => Measure(0);

    public Sample Apply(Schedule schedule, CancellationToken cancellation = default)
    {
        for (int k = 0; k + 1 < schedule.Times.Length; k++)
        {
            double step = (schedule.Times[k + 1] - schedule.Times[k]) / StepsPerInterval;
            for (int n = 0; n < StepsPerInterval; n++)
            {
                Advance(step, vaccination: schedule.Controls[0][k], treatment: schedule.Controls[1][k]);
            }
        }

        return Measure(schedule.Times[^1]);
    }

    private void Advance(double step, double vaccination, double treatment)
    {
        double deaths = (0.08 * _infected) + (0.005 * _treated);
        double infections = 1.1 * _susceptible * _infected;
        double admissions = treatment * _infected;
        _susceptible += step * (0.01 - infections + ((deaths - 0.01 - (0.8 * vaccination)) * _susceptible));
        _infected += step * (infections - admissions + ((deaths - 0.11) * _infected));
        _treated += step * (admissions + ((deaths - 0.515) * _treated));
    }

    private Sample Measure(double time) =>
        new(time, new Dictionary<string, double> { ["s"] = _susceptible, ["i"] = _infected, ["m"] = _treated });
}
