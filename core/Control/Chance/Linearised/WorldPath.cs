using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance.Linearised;

/// <summary>The path of one world under a schedule.</summary>
/// <param name="Schedule">The advice.</param>
/// <param name="Times">The nodes.</param>
/// <param name="Values">At each node, the states, the uncertain parameters and the uptakes.</param>
internal sealed record WorldPath(Schedule Schedule, double[] Times, double[][] Values)
{
    public int Last => Times.Length - 1;
}
