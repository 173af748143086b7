using System.Runtime.CompilerServices;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Model;

/// <summary>A normal distribution with mean m and covariance P, by rows. Only the code that copied it may change it.</summary>
internal sealed record Gaussian(double[] Mean, double[] Covariance)
{
    public int Size => Mean.Length;

    public Gaussian Copy() => new([.. Mean], [.. Covariance]);

    public double Variance(int index) => Covariance[(index * Size) + index];

    /// <summary>The variance h'Ph of a combination h of the variables.</summary>
    public double Variance(SparseVector combination) => combination.QuadraticForm(Covariance, Size);

    public double Deviation(int index) => Math.Sqrt(Math.Max(Variance(index), 0));

    /// <summary>A variable that is known exactly counts as uncorrelated with every other.</summary>
    public double Correlation(int first, int second)
    {
        if (first == second)
        {
            return 1;
        }

        double covariance = Covariance[(Math.Max(first, second) * Size) + Math.Min(first, second)];
        double scale = Deviation(first) * Deviation(second);
        return scale > 0 ? Math.Clamp(covariance / scale, -1, 1) : 0;
    }

    /// <summary>This distribution with independent noise on each variable. It shares its mean with this one.</summary>
    public Gaussian Widened(Func<int, double> variance)
    {
        double[] covariance = [.. Covariance];
        for (int i = 0; i < Size; i++)
        {
            covariance[(i * Size) + i] += variance(i);
        }

        return this with { Covariance = covariance };
    }

    /// <summary>Makes one variable independent of the others, with a given variance, in place.</summary>
    public void Reset(int index, double variance)
    {
        for (int other = 0; other < Size; other++)
        {
            Covariance[(index * Size) + other] = 0;
            Covariance[(other * Size) + index] = 0;
        }

        Covariance[(index * Size) + index] = variance;
    }

    /// <summary>Adds process noise in place: P += scale q g g' for each term with direction g and variance q.</summary>
    public void Add(ReadOnlySpan<NoiseTerm> noise, double scale = 1)
    {
        foreach (NoiseTerm term in noise)
        {
            term.Direction.AddOuterProductTo(Covariance, Size, scale * term.Variance);
        }
    }

    /// <summary>
    /// The Kalman update, in place, for a measurement of h'x with innovation v and innovation variance S:
    /// K = Ph / S, m += K v, P -= K (Ph)'.
    /// </summary>
    /// <returns>The Kalman gain K.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] Condition(SparseVector measured, double innovation, double innovationVariance)
    {
        Span<double> crossCovariance = stackalloc double[Size];
        for (int i = 0; i < measured.Indices.Length; i++)
        {
            Dense.AddScaled(crossCovariance, measured.Values[i], Covariance.AsSpan(measured.Indices[i] * Size, Size));
        }

        double[] gain = new double[Size];
        Dense.AddScaled(gain, 1 / innovationVariance, crossCovariance);
        Dense.AddScaled(Mean, innovation, gain);
        Dense.SubtractOuterProduct(Covariance, gain, crossCovariance);
        return gain;
    }
}
