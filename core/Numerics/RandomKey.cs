using MathNet.Numerics.Distributions;

namespace EpiMpc.Numerics;

/// <summary>A random number with an address, so that it does not depend on which others were asked for, or when.</summary>
internal readonly record struct RandomKey(ulong Bits)
{
    /// <summary>Strictly between 0 and 1.</summary>
    public double Uniform => SplitMix.Uniform(Bits);

    public double Gaussian => Normal.InvCDF(0, 1, Uniform);

    public int Seed => (int)(Bits >> 33);

    /// <summary>An independent number for each key.</summary>
    public RandomKey this[long key] => new(SplitMix.Mix(Bits + SplitMix.Next((ulong)key)));

    public static RandomKey Of(int seed, RandomPurpose purpose) => default(RandomKey)[seed][(int)purpose];

    /// <summary>Where a random permutation of <paramref name="count"/> places sends one of them.</summary>
    public int Shuffle(int place, int count)
    {
        // A Feistel network permutes a power of four; repeating it until the result is in range permutes the range.
        int half = (int.Log2(count) / 2) + 1;
        long mask = (1L << half) - 1;
        long value = place;
        do
        {
            for (int round = 0; round < 8; round++)
            {
                long right = value & mask;
                value = (right << half) | (((value >> half) ^ (long)this[round][right].Bits) & mask);
            }
        }
        while (value >= count);

        return (int)value;
    }
}
