using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Protocol.Mapping;

/// <summary>A sample with its answer.</summary>
/// <param name="Number">From 0.</param>
/// <param name="Sample">What the controller was told.</param>
/// <param name="Policy">What it answered.</param>
/// <param name="State">The state as sampled or else as estimated, in the scenario's order.</param>
internal sealed record AnsweredSample(int Number, Sample Sample, Policy Policy, ImmutableArray<double> State);

/// <summary>Reads back the steps of a stored run.</summary>
internal static class StepMapping
{
    /// <exception cref="MessageException">The step does not fit the scenario.</exception>
    public static AnsweredSample FromMessage(Scenario scenario, Wire.StoredStep message)
    {
        if (message.Sample is null || message.Policy is null)
        {
            throw new MessageException("a step without its sample or policy");
        }

        Sample sample = SampleMapping.FromMessage(message.Sample);
        Policy policy = PolicyMapping.FromMessage(scenario, message.Policy, sample.Time);
        ImmutableArray<double> state = sample.Reports is null
            ? NamedValues.InOrder(scenario.StateNames, sample.State)
            : EstimateMapping.LatestState(scenario, policy.Estimates);
        return new AnsweredSample((int)message.Sample.Step, sample, policy, state);
    }
}
