using EpiMpc.Control;
using EpiMpc.Scenarios;

namespace EpiMpc.Client;

/// <summary>
/// The policy of one open run on a controller. The controller keeps the run's memory, so an instance serves that run alone.
/// It blocks while it waits for an answer, so it belongs on a thread of its own.
/// </summary>
internal sealed class RemotePolicy(RunClient run, Scenario scenario) : IPolicy
{
    private int _steps;

    /// <summary>The run's own cancellation token stops the wait.</summary>
    /// <exception cref="ControllerException">The controller is unreachable, or refused the sample.</exception>
    public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default)
    {
        Policy answer = run.StepAsync(scenario, sample, _steps).GetAwaiter().GetResult();
        _steps++;
        return answer;
    }
}
