using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// Orthonormal vectors with one entry for each member, all of which add up to zero. They are found by the modified Gram-Schmidt
/// process. One thread uses it.
/// </summary>
internal sealed class MemberBasis(int members)
{
    private readonly double[] _vectors = new double[members * members];

    /// <summary>Lowering it drops the latest vectors.</summary>
    public int Count { get; set; }

    /// <summary>The sum of zero takes one dimension.</summary>
    public bool IsFull => Count >= members - 1;

    public Span<double> this[int index] => _vectors.AsSpan(index * members, members);

    /// <summary>Adds what a row has beyond the basis, if that is more than a given share of its length.</summary>
    public void Extend(ReadOnlySpan<double> row, double leastShare)
    {
        double square = Dense.Dot(row, row);
        if (!(square > 0) || IsFull)
        {
            return;
        }

        Span<double> next = this[Count];
        row.CopyTo(next);
        double left = Orthogonalise(next);
        if (left > leastShare * leastShare * square)
        {
            Dense.Scale(next, 1 / Math.Sqrt(left));
            Count++;
        }
    }

    /// <summary>A random unit vector. While there is room, it is orthogonal to the basis and joins it.</summary>
    /// <returns>The vector, which is valid until the next call.</returns>
    public ReadOnlySpan<double> AddRandom(RandomKey key)
    {
        Span<double> next = this[Count];
        double sum = 0;
        for (int k = 0; k < members; k++)
        {
            next[k] = key[k].Gaussian;
            sum += next[k];
        }

        foreach (ref double entry in next)
        {
            entry -= sum / members;
        }

        double square = IsFull ? Dense.Dot(next, next) : Orthogonalise(next);
        Dense.Scale(next, 1 / Math.Sqrt(square));
        Count += IsFull ? 0 : 1;
        return next;
    }

    /// <summary>Writes the products of a row with the first vectors.</summary>
    public void Project(ReadOnlySpan<double> row, Span<double> coefficients)
    {
        for (int i = 0; i < coefficients.Length; i++)
        {
            coefficients[i] = Dense.Dot(row, this[i]);
        }
    }

    /// <summary>Adds multiples of the first vectors to a row.</summary>
    public void AddTo(Span<double> row, ReadOnlySpan<double> coefficients, double factor)
    {
        for (int i = 0; i < coefficients.Length; i++)
        {
            Dense.AddScaled(row, factor * coefficients[i], this[i]);
        }
    }

    /// <returns>The squared length that is left.</returns>
    private double Orthogonalise(Span<double> vector)
    {
        for (int i = 0; i < Count; i++)
        {
            Dense.AddScaled(vector, -Dense.Dot(vector, this[i]), this[i]);
        }

        return Dense.Dot(vector, vector);
    }
}
