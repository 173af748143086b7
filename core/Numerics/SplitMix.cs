using System.Runtime.CompilerServices;

namespace EpiMpc.Numerics;

/// <summary>SplitMix64, which turns an address into random bits. Every seeded result depends on it.</summary>
internal static class SplitMix
{
    public const ulong Increment = 0x9E3779B97F4A7C15;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ulong Mix(ulong bits)
    {
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
        return bits ^ (bits >> 31);
    }

    public static ulong Next(ulong bits) => Mix(bits + Increment);

    /// <summary>Strictly between 0 and 1.</summary>
    public static double Uniform(ulong bits) => ((bits >> 12) + 0.5) / (1L << 52);
}
