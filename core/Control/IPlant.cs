using EpiMpc.Simulation;

namespace EpiMpc.Control;

/// <summary>The epidemic under control, real or simulated. One instance serves one run.</summary>
public interface IPlant
{
    /// <summary>Gives the first sample of the run.</summary>
    Sample Start(CancellationToken cancellation = default);

    /// <summary>Applies controls from the latest sample's time on, and gives the sample at the schedule's end.</summary>
    Sample Apply(Schedule schedule, CancellationToken cancellation = default);
}
