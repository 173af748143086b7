using System.Numerics;
using EpiMpc.Numerics;

namespace EpiMpc.Studies.Drawing;

/// <summary>
/// Sobol's sequence with Owen's nested scrambling. Each dimension takes the next primitive polynomial, and of several
/// sets of initial direction numbers the one that spreads points best against the dimensions just before it.
/// </summary>
internal sealed class SobolPoints
{
    // Every constant here is part of what a seed means. An index is an int, so it has this many binary digits.
    private const int Bits = 31;

    // The search is for two-dimensional projections, as in Joe and Kuo (2008), but small enough to take milliseconds:
    // this many candidates, against this many earlier dimensions, on the first 2^JudgedBits points.
    private const int Candidates = 16;
    private const int Neighbours = 16;
    private const int JudgedBits = 10;

    // The search grows with the dimensions, and pairs this far out matter least.
    private const int JudgedDimensions = 128;
    private readonly List<uint[]> _directions = [[.. Enumerable.Range(0, Bits).Select(bit => 1u << (Bits - 1 - bit))]];

    public SobolPoints(int dimensions)
    {
        for (uint polynomial = 3; _directions.Count < dimensions; polynomial += 2)
        {
            if (IsPrimitive(polynomial))
            {
                RandomKey key = RandomKey.Of(0, RandomPurpose.Direction)[polynomial];
                _directions.Add(_directions.Count >= JudgedDimensions
                    ? Directions(polynomial, key)
                    : Enumerable.Range(0, Candidates).Select(each => Directions(polynomial, key[each])).MinBy(Unevenness)!);
            }
        }
    }

    /// <summary>One coordinate of one point, strictly between 0 and 1.</summary>
    public double At(int index, int dimension, RandomKey scramble)
    {
        uint plain = 0;
        uint flips = 0;
        for (int bit = 0; bit < Bits; bit++)
        {
            plain ^= (index >> bit & 1) == 1 ? _directions[dimension][bit] : 0;
        }

        // Each digit is flipped or not by a coin that belongs to the digits before it.
        for (int bit = Bits - 1; bit >= 0; bit--)
        {
            flips |= (uint)(scramble[(plain | (1L << Bits)) >> (bit + 1)].Bits & 1) << bit;
        }

        return ((plain ^ flips) + 0.5) / (1L << Bits);
    }

    // A polynomial over GF(2) is primitive if the powers of x run through every non-zero remainder.
    private static bool IsPrimitive(uint polynomial)
    {
        if (polynomial > 3 && BitOperations.PopCount(polynomial) % 2 == 0)
        {
            return false;
        }

        uint top = 1u << BitOperations.Log2(polynomial);
        uint power = 1;
        uint order = 0;
        do
        {
            power <<= 1;
            power ^= (power & top) == 0 ? 0 : polynomial;
            order++;
        }
        while (power != 1);

        return order == top - 1;
    }

    private static uint[] Directions(uint polynomial, RandomKey key)
    {
        int degree = BitOperations.Log2(polynomial);
        uint[] directions = new uint[Bits];
        for (int k = 0; k < Bits; k++)
        {
            directions[k] = k < degree
                ? ((uint)(key[k].Bits >> (63 - k)) | 1) << (Bits - 1 - k)
                : directions[k - degree] >> degree;
            for (int back = 1; k >= degree && back <= degree; back++)
            {
                directions[k] ^= (polynomial >> (degree - back) & 1) == 1 ? directions[k - back] : 0;
            }
        }

        return directions;
    }

    // The first 2^size points fill a grid of 2^a by 2^b cells evenly if their leading digits have full rank.
    private static int MissingRank(uint[] first, uint[] second, int size, int firstDigits)
    {
        Span<uint> basis = stackalloc uint[JudgedBits];
        int missing = 0;
        int secondDigits = size - firstDigits;
        for (int k = 0; k < size; k++)
        {
            uint cell = (first[k] >> (Bits - firstDigits) << secondDigits) | (second[k] >> (Bits - secondDigits));
            while (cell != 0 && basis[BitOperations.Log2(cell)] is not 0 and var known)
            {
                cell ^= known;
            }

            missing += cell == 0 ? 1 : 0;
            basis[BitOperations.Log2(cell)] |= cell;
        }

        return missing;
    }

    private int Unevenness(uint[] candidate) =>
        _directions.TakeLast(Neighbours).Sum(earlier => Enumerable.Range(2, JudgedBits - 1).Sum(size =>
            Enumerable.Range(1, size - 1).Sum(digits => 1 << (2 * MissingRank(earlier, candidate, size, digits)))));
}
