using EpiMpc.Control;
using EpiMpc.Controller.Runs;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Live;

/// <summary>
/// The policy of one open run of this controller, for a plant in the same process. Its steps are queued, stored and logged
/// like any client's. It blocks while it waits for an answer, so it belongs on a thread of its own.
/// </summary>
internal sealed class HostedPolicy(RunStepper stepper, RunDriver driver, Scenario scenario) : IPolicy
{
    /// <summary>How many samples have been answered.</summary>
    public int Steps { get; private set; }

    public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default)
    {
        Wire.Sample message = SampleMapping.ToMessage(sample, Steps);
        Wire.Policy answer = Patience.Await(() => stepper.AnswerAsync(driver, message), cancellation);
        Steps++;
        return PolicyMapping.FromMessage(scenario, answer, sample.Time);
    }
}
