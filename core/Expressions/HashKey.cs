namespace EpiMpc.Expressions;

/// <summary>Makes keys for dictionaries out of small packed integers, whose own hash codes would often collide.</summary>
internal static class HashKey
{
    // Multiplying by an odd number keeps keys distinct, and this one spreads their bits.
    private const long Multiplier = 0x2545F4914F6CDD1D;

    public static long Of(long packed) => unchecked(packed * Multiplier);
}
