using MathNet.Numerics;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Scenarios;

internal abstract record Distribution
{
    /// <summary>The value below which this share of the distribution lies, for a share strictly between 0 and 1.</summary>
    public abstract double Quantile(double share);

    // Halving the bit patterns of positive doubles finds a quantile of any size to the last digit.
    protected static double Invert(Func<double, double> cumulative, double share, double most)
    {
        long low = 0;
        long high = BitConverter.DoubleToInt64Bits(most);
        while (high - low > 1)
        {
            long middle = low + ((high - low) / 2);
            if (cumulative(BitConverter.Int64BitsToDouble(middle)) < share)
            {
                low = middle;
            }
            else
            {
                high = middle;
            }
        }

        return BitConverter.Int64BitsToDouble(high);
    }
}

/// <summary>The reader ensures that <c>Min &lt;= Max</c>.</summary>
internal sealed record UniformDistribution(double Min, double Max) : Distribution
{
    public override double Quantile(double share) => Min == Max ? Min : double.Lerp(Min, Max, share);
}

internal sealed record NormalDistribution(double Mean, double StandardDeviation) : Distribution
{
    public override double Quantile(double share) => Mean + (StandardDeviation * Normal.InvCDF(0, 1, share));
}

/// <summary><c>Sigma</c> is the standard deviation of the logarithm.</summary>
internal sealed record LogNormalDistribution(double Median, double Sigma) : Distribution
{
    public override double Quantile(double share) => Median * Math.Exp(Sigma * Normal.InvCDF(0, 1, share));
}

internal sealed record BetaDistribution(double Alpha, double Beta) : Distribution
{
    public override double Quantile(double share) => Invert(x => SpecialFunctions.BetaRegularized(Alpha, Beta, x), share, 1);
}

internal sealed record GammaDistribution(double Shape, double Scale) : Distribution
{
    public override double Quantile(double share) =>
        Scale * Invert(x => SpecialFunctions.GammaLowerRegularized(Shape, x), share, (2 * Shape) + 100);
}

/// <summary>The reader ensures that <c>Min &lt;= Mode &lt;= Max</c>.</summary>
internal sealed record TriangularDistribution(double Min, double Mode, double Max) : Distribution
{
    public override double Quantile(double share) => share * (Max - Min) < Mode - Min
        ? Min + Math.Sqrt(share * (Max - Min) * (Mode - Min))
        : Max - Math.Sqrt((1 - share) * (Max - Min) * (Max - Mode));
}
