using EpiMpc.Control;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Client;

/// <summary>
/// The policy of one open run on a controller. The controller keeps the run's memory, so an instance serves that run alone.
/// It blocks while it waits for an answer, so it belongs on a thread of its own.
/// </summary>
/// <param name="run">The open run.</param>
/// <param name="scenario">What it was opened with.</param>
/// <param name="stored">The samples that it had stored before, in order.</param>
internal sealed class RemotePolicy(RunClient run, Scenario scenario, IReadOnlyList<Wire.Sample> stored) : IPolicy
{
    private int _steps;

    /// <summary>The run's own cancellation token stops the wait.</summary>
    /// <exception cref="ControllerException">The controller is unreachable, or refused the sample.</exception>
    public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default)
    {
        Wire.Sample message = SampleMapping.ToMessage(sample, _steps);
        if (_steps < stored.Count && SampleRepeat.Matches(stored[_steps], message))
        {
            // The controller gives a stored answer only for the very same numbers.
            message = stored[_steps];
        }

        Wire.Policy answer = run.StepAsync(message).GetAwaiter().GetResult();
        _steps++;
        return Answers.Policy(scenario, answer, sample.Time);
    }
}
