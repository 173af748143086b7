using EpiMpc.Control;

namespace EpiMpc.Controller.Runs;

/// <summary>
/// All that the service knows of a run between two samples. It is immutable, so a step changes the run only when its
/// caller keeps the result.
/// </summary>
/// <param name="Id">Unique, and safe in a URL or a file name.</param>
/// <param name="Controller">The scenario with its nominal plan.</param>
/// <param name="Steps">How many samples have been answered, which is the number of the next one.</param>
/// <param name="Policy">The answer to the last of them.</param>
internal sealed record Run(string Id, PredictiveController Controller, uint Steps, Policy? Policy)
{
    public static Run Start(PredictiveController controller) => new(Guid.NewGuid().ToString("N")[16..], controller, 0, null);

    /// <summary>The run after one more sample.</summary>
    /// <exception cref="SampleException">The sample is wrong or out of order.</exception>
    public Run After(uint step, Sample sample, CancellationToken deadline) => step == Steps
        ? this with { Steps = Steps + 1, Policy = Controller.Step(sample, Policy, deadline) }
        : throw new SampleException("step", $"the next step is {Steps}, not {step}", isOutOfOrder: true);
}
