using MathNet.Numerics.Distributions;
using MathNet.Numerics.Statistics;

namespace EpiMpc.Studies.Statistics;

/// <summary>An estimate with its 95% confidence interval. What too few values cannot tell is NaN.</summary>
internal readonly record struct Interval(double Value, double Low, double High)
{
    private const double UpperTail = 0.975;
    private static readonly double Z = Normal.InvCDF(0, 1, UpperTail);

    public bool ExcludesZero => Low > 0 || High < 0;

    /// <summary>Wilson's interval, which keeps a width when all or none succeed.</summary>
    public static Interval OfShare(int successes, int total)
    {
        double weight = total + (Z * Z);
        double centre = (successes + (Z * Z / 2)) / weight;
        double half = Z * Math.Sqrt(((double)successes * (total - successes) / total) + (Z * Z / 4)) / weight;
        return new((double)successes / total, successes == 0 ? 0 : centre - half, successes == total ? 1 : centre + half);
    }

    /// <summary>Student's interval.</summary>
    public static Interval OfMean(IEnumerable<double> values)
    {
        var moments = new RunningStatistics(values);
        double half = moments.Count < 2
            ? double.NaN
            : StudentT.InvCDF(0, 1, moments.Count - 1, UpperTail) * Math.Sqrt(moments.Variance / moments.Count);
        return new(moments.Mean, moments.Mean - half, moments.Mean + half);
    }

    /// <summary>
    /// The first share minus the second, on the same trials. The interval is Bonett and Price's: Wald's, after adding
    /// one trial to each kind of disagreement, so that it keeps a width when the two always agree.
    /// </summary>
    public static Interval OfPairedShares(int onlyFirst, int onlySecond, int total)
    {
        double first = (onlyFirst + 1.0) / (total + 2);
        double second = (onlySecond + 1.0) / (total + 2);
        double centre = first - second;
        double half = Z * Math.Sqrt((first + second - (centre * centre)) / (total + 2));
        return new((double)(onlyFirst - onlySecond) / total, Math.Max(-1, centre - half), Math.Min(1, centre + half));
    }
}
