using EpiMpc.Simulation;

namespace EpiMpc.Control.Policies;

/// <summary>Follows a schedule that is never revised.</summary>
/// <param name="schedule">The controls for the whole run.</param>
/// <param name="period">The time between samples. It is rounded up to whole intervals, which constraints average over.</param>
/// <param name="status">How the solve for the schedule ended. Only the first answer has it, since there was one solve.</param>
internal sealed class OpenLoopPolicy(Schedule schedule, double period, PolicyStatus status = PolicyStatus.Optimal) : IPolicy
{
    public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default)
    {
        if (schedule.IsOverAt(sample.Time))
        {
            return Policy.Finished(sample.Time);
        }

        return new Policy(schedule.Covering(sample.Time, period), previous is null ? status : PolicyStatus.Optimal);
    }
}
