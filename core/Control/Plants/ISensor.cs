using EpiMpc.Simulation;

namespace EpiMpc.Control.Plants;

/// <summary>What a policy gets to see of a simulated plant. One instance serves one run.</summary>
internal interface ISensor
{
    /// <summary>Takes the next sample.</summary>
    /// <param name="time">When it is taken.</param>
    /// <param name="state">The true state then.</param>
    /// <param name="applied">The controls since the sample before; null for the first sample.</param>
    /// <param name="cancellation">Stops any simulation that the sample needs.</param>
    Sample Measure(double time, ReadOnlySpan<double> state, Schedule? applied, CancellationToken cancellation);
}
