using EpiMpc.Control;
using EpiMpc.Simulation;

namespace LibraryExample;

/// <summary>A policy of your own: vaccinate in full, and treat in proportion to the highest infection seen so far.</summary>
internal sealed class TreatInProportion(double gain) : IPolicy
{
    private const double Period = 2;
    private const double FullRate = 0.8;

    public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default)
    {
        // What a run must remember travels in the answer, so one instance can serve every draw of a stress test.
        double peak = Math.Max(sample.State["i"], previous?.Memory as double? ?? 0);
        double treatment = Math.Min(gain * peak, FullRate);
        return new Policy(Schedule.Constant(sample.Time, sample.Time + Period, FullRate, treatment)) { Memory = peak };
    }
}
