using System.Runtime.CompilerServices;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Noise;

/// <summary>
/// One Wiener process for each state, on equal cells of time from 0. An increment is a pure function of the seed, the cell
/// and the state, so every policy and every thread sees the same path.
/// </summary>
internal readonly record struct BrownianPath(long Seed, double CellLength)
{
    // The splitting's error is of the order of a cell's length, so this keeps it far below the spread between paths.
    private const int CellsPerSpan = 2000;

    // The low bits of an increment's index hold the state, and the others hold the cell.
    private const int StateBits = 20;

    /// <summary>Returns a path that is fine enough for a simulation of about this length.</summary>
    public static BrownianPath Over(double span, long seed) => new(seed, span / CellsPerSpan);

    /// <summary>Returns the path over the scenario's horizon, which it must have.</summary>
    public static BrownianPath Of(Scenario scenario, long seed) => Over(scenario.Horizon!.Max, seed);

    /// <summary>Draws two independent standard normal numbers for a seed and an index, by SplitMix64 and Box-Muller.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static (double First, double Second) Normals(long seed, long index)
    {
        ulong bits = SplitMix.Next(SplitMix.Next((ulong)seed) + ((ulong)index * SplitMix.Increment));
        double radius = Math.Sqrt(-2 * Math.Log(SplitMix.Uniform(bits)));
        (double sine, double cosine) = Math.SinCos(Math.Tau * SplitMix.Uniform(SplitMix.Next(bits)));
        return (radius * cosine, radius * sine);
    }

    public double Increment(long cell, int state) =>
        Math.Sqrt(CellLength) * Normals(Seed, (cell << StateBits) + state).First;
}
