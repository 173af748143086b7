namespace EpiMpc.Control;

/// <summary>
/// Turns samples into advice. All that it remembers of a run belongs in the answer that it returns, never in itself, so
/// that one instance can serve many runs at once.
/// </summary>
public interface IPolicy
{
    /// <summary>Gives the controls from the sample's time until the next sample is due.</summary>
    /// <param name="sample">What the plant reports now.</param>
    /// <param name="previous">This policy's answer to the sample before; null for the first sample of a run.</param>
    /// <param name="cancellation">Stops the work with an <see cref="OperationCanceledException"/>.</param>
    Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default);
}
