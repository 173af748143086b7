using EpiMpc.Control;

namespace EpiMpc.Controller.Runs;

/// <summary>
/// All that a step needs of a run. It is immutable, so a step changes the run only when its caller keeps the result.
/// </summary>
/// <param name="Id">Unique, and safe in a URL or a file name.</param>
/// <param name="Key">What the store calls it.</param>
/// <param name="Controller">The scenario with its nominal plan.</param>
/// <param name="Steps">How many samples have been answered, which is the number of the next one.</param>
/// <param name="Policy">The answer to the last of them.</param>
internal sealed record Run(string Id, long Key, PredictiveController Controller, uint Steps, Policy? Policy)
{
    /// <summary>The run after one more sample.</summary>
    public Run After(Sample sample, SampleEstimate estimate, CancellationToken deadline) =>
        this with { Steps = Steps + 1, Policy = Controller.Step(sample, Policy, estimate, deadline) };
}
